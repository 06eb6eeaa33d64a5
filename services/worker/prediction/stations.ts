/** Follows the stations of one range from AP to AP, and makes each one's likely next APs members of its target. */

import { MAC_AT } from '../../lib/bgp/evpn.ts';
import type { TargetTable } from '../../lib/rib/target-table.ts';
import type { RangeContext } from '../range/context.ts';
import type { Members } from '../range/members.ts';
import type { Paths } from '../range/paths.ts';
import type { Session, Sessions } from '../range/sessions.ts';

/** The old AP may withdraw a station before the new one announces it. */
const REMEMBER_MS = 5000;

interface Station {
  readonly key: string;
  readonly target: number;
  /** The paths that announce it: one for its MAC and one for each address, from every AP that claims it. */
  paths: number[];
  peer: number;
  previousPeer: number;
  /** The peers that expect it, each with the sessions that it had when we told it. */
  expectedBy: Map<number, readonly Session[]>;
}

export interface StationsScope {
  readonly context: RangeContext;
  readonly targets: TargetTable;
  readonly sessions: Sessions;
  readonly paths: Paths;
  readonly members: Members;
}

export class Stations {
  readonly #scope: StationsScope;
  readonly #stations = new Map<string, Station>();
  /** Stations that no AP announces, each with the time at which it is forgotten, soonest first. */
  readonly #departed = new Map<Station, number>();

  constructor(scope: StationsScope) {
    this.#scope = scope;
  }

  announced(path: number): void {
    const { paths, targets } = this.#scope;
    const session = paths.session(path);
    const key = this.#key(path);
    const known = this.#stations.get(key);
    const station: Station = known ?? {
      key,
      target: targets.retain(paths.target(path)),
      paths: [],
      peer: session.peer,
      previousPeer: 0,
      expectedBy: new Map(),
    };
    this.#stations.set(key, station);
    this.#departed.delete(station);
    if (!station.paths.includes(path)) station.paths.push(path);
    // A replay repeats old news in no particular order.
    if (!session.feed.isServed) return;
    if (session.peer !== station.peer) {
      this.#scope.context.forecast.model.learn(station.previousPeer, station.peer, session.peer);
      this.#moveTo(station, session);
    } else if (station.expectedBy.size === 0) {
      this.#predict(station, session);
    }
  }

  withdrawn(path: number): void {
    const { paths, context } = this.#scope;
    const station = this.#stations.get(this.#key(path));
    if (!station) return;
    station.paths = station.paths.filter((other) => other !== path);
    const holders = station.paths.map((other) => paths.session(other));
    if (holders.length === 0) this.#departed.set(station, context.clock.now() + REMEMBER_MS);
    else if (!holders.some(({ peer }) => peer === station.peer)) this.#moveTo(station, holders[0]);
  }

  /** For a new owner, once it has heard of every station and session. */
  predictAll(): void {
    for (const station of this.#stations.values()) {
      if (station.paths.length > 0) this.#predict(station, this.#scope.paths.session(station.paths[0]));
    }
  }

  expire(now: number): void {
    for (const [station, forgetAt] of this.#departed) {
      if (forgetAt > now) return;
      this.#expect(station, []);
      this.#departed.delete(station);
      this.#stations.delete(station.key);
      this.#scope.targets.release(station.target);
    }
  }

  /** Gives back the budgets that the range has used. */
  release(): void {
    for (const { expectedBy } of this.#stations.values()) {
      for (const peer of expectedBy.keys()) this.#scope.context.forecast.refund(peer);
    }
  }

  #moveTo(station: Station, session: Session): void {
    station.previousPeer = station.peer;
    station.peer = session.peer;
    this.#predict(station, session);
  }

  #predict(station: Station, at: Session): void {
    const coverage = at.policy.settings.predict?.coverage ?? 0;
    this.#expect(station, this.#scope.context.forecast.model.likelyNext(station.previousPeer, at.peer, coverage));
  }

  #expect(station: Station, peers: readonly number[]): void {
    const { context, sessions, members } = this.#scope;
    for (const [peer, told] of station.expectedBy) {
      if (peers.includes(peer) && told.every((session) => session.isLive)) continue;
      station.expectedBy.delete(peer);
      context.forecast.refund(peer);
      for (const session of told) if (!session.isClosed) members.predict(session, station.target, -1);
    }
    for (const peer of peers) {
      if (station.expectedBy.has(peer)) continue;
      const told = sessions.ofPeer(peer).filter((session) => session.isLive && session.policy.settings.predict);
      if (told.length === 0) continue;
      if (!context.forecast.spend(peer, told[0].policy.settings.predict?.budget ?? 0)) {
        context.counters.predictionsOverBudget++;
        continue;
      }
      station.expectedBy.set(peer, told);
      for (const session of told) members.predict(session, station.target, 1);
    }
  }

  #key(path: number): string {
    const { paths } = this.#scope;
    const { store } = paths.routes;
    const nlri = paths.nlri(path);
    return `${paths.target(path)} ${store.page(nlri).readUIntBE(store.start(nlri) + MAC_AT, 6)}`;
  }
}
