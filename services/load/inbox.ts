/** What one simulated peer makes of the routes that it is sent: its table, and the times and faults that show in it. */

import { ALTERED, HeldRoutes, versionOf } from './held-routes.ts';
import { record } from './histogram.ts';
import type { Meter } from './meter.ts';
import { type Network, NOT_STANDING, type RouteVisitor } from './network.ts';
import { GATEWAY, Kind, kindOf, stationOrVniOf } from './numbering.ts';
import type { LoadPlan } from './plan.ts';
import type { RouteSink } from './route-reader.ts';

/** How long after a join the end of an earlier prediction may still cross it on the wire. */
const CROSSING_MS = 2000;

export class Inbox implements RouteSink {
  readonly held: HeldRoutes = new HeldRoutes();
  /** When the bytes being read arrived, and when their session came up. */
  now = 0;
  establishedAt = 0;

  readonly #peer: number;
  readonly #network: Network;
  readonly #meter: Meter;
  readonly #filtered: boolean;
  readonly #youngestMembershipMs: number;
  /** The joins whose routes have not all come yet. */
  readonly #joinVnis: number[] = [];
  readonly #joinDueTimes: number[] = [];
  #lacking = false;

  constructor(peer: number, network: Network, meter: Meter, plan: Pick<LoadPlan, 'filter' | 'allowSurplus'>) {
    this.#peer = peer;
    this.#network = network;
    this.#meter = meter;
    this.#filtered = plan.filter !== 'none' && peer !== GATEWAY;
    this.#youngestMembershipMs = plan.allowSurplus ? CROSSING_MS : 0;
  }

  announced(subject: number, origin: number, sequence: number, intact: boolean): void {
    if (!this.#accepts(origin)) return;
    const version = intact ? versionOf(sequence) : ALTERED;
    const isNews = this.held.set(subject, origin, version) !== version;
    if (!isNews || !intact || sequence === 0 || kindOf(subject) !== Kind.station) return;
    const station = stationOrVniOf(subject);
    if (this.#peer === GATEWAY) this.#meter.reachedGateway(station, sequence, this.now);
    else this.#timeAtAp(station, sequence);
  }

  withdrawn(subject: number, origin: number): void {
    if (!this.#accepts(origin)) return;
    const version = this.held.delete(subject, origin);
    if (this.#shouldHaveStayed(subject, origin, version)) this.#meter.tally.standingWithdrawn++;
  }

  unknownRoute(key: string, announced: boolean): void {
    this.#meter.lastRouteAt = this.now;
    if (announced) this.held.unknown.add(key);
    else this.held.unknown.delete(key);
  }

  joined(vni: number, dueAt: number): void {
    if (!this.#filtered || !this.#meter.measures(dueAt)) return;
    const { tally } = this.#meter;
    tally.joins++;
    if (this.#holdsAllOf(vni)) {
      tally.joinsAlreadyDelivered++;
      record(tally.setup, 0);
    } else {
      this.#joinVnis.push(vni);
      this.#joinDueTimes.push(dueAt);
    }
  }

  /** Times the joins that are complete, or that the AP has left again. With `giveUp`, all count with their age. */
  reviewJoins(now: number, giveUp = false): void {
    const vnis = this.#joinVnis;
    const dueTimes = this.#joinDueTimes;
    for (let join = vnis.length - 1; join >= 0; join--) {
      if (!giveUp && this.#network.isMember(this.#peer, vnis[join]) && !this.#holdsAllOf(vnis[join])) continue;
      record(this.#meter.tally.setup, now - dueTimes[join]);
      vnis[join] = vnis[vnis.length - 1];
      dueTimes[join] = dueTimes[vnis.length - 1];
      vnis.pop();
      dueTimes.pop();
    }
  }

  /** A speaker ignores its own routes when they come back (RFC 4456 section 8). */
  #accepts(origin: number): boolean {
    if (this.#meter.measures(this.now)) this.#meter.tally.routesReceived++;
    this.#meter.lastRouteAt = this.now;
    return origin !== this.#peer;
  }

  #holdsAllOf(vni: number): boolean {
    this.#lacking = false;
    this.#network.forEachRoute(vni, this.#noteIfLacking);
    return !this.#lacking;
  }

  readonly #noteIfLacking: RouteVisitor = (subject, origin, sequence) => {
    this.#lacking ||= origin !== this.#peer && this.held.get(subject, origin) !== versionOf(sequence);
  };

  /** Only an AP that was in the VNI before the roam waits for it; for any other this route is part of a setup. */
  #timeAtAp(station: number, sequence: number): void {
    const network = this.#network;
    const dueAt = network.arrivedAt[station];
    if (sequence !== network.sequenceOf[station] || !this.#meter.measures(dueAt) || this.establishedAt > dueAt) return;
    if (network.memberSince(this.#peer, network.vniOf[station]) > dueAt) return;
    record(this.#meter.tally.propagationToAps, this.now - dueAt);
  }

  /** Errs toward no: a withdrawal that the origin or this peer may have caused a while ago is never counted. */
  #shouldHaveStayed(subject: number, origin: number, heldVersion: number): boolean {
    const network = this.#network;
    const sequence = network.standingSequence(subject, origin);
    if (sequence === NOT_STANDING || versionOf(sequence) !== heldVersion) return false;
    const vni = network.vniOfSubject(subject);
    const { departures } = network;
    if (kindOf(subject) === Kind.multicast && origin !== GATEWAY && departures.leftLately(origin, vni, this.now))
      return false;
    if (!this.#filtered) return true;
    const since = network.memberSince(this.#peer, vni);
    return since <= this.now - this.#youngestMembershipMs && !departures.leftLately(this.#peer, vni, this.now);
  }
}
