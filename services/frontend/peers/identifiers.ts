/**
 * Sessions that share a BGP Identifier. That is in order for an AP with two sessions, and for one that has redialled
 * before its old session expired. In the second case a KEEPALIVE on the old session draws a TCP reset, which ends it
 * long before its hold timer would. If it lives on and looks like another host, the identifier is in use twice.
 */

import { formatIdentifier } from '../../lib/bgp/notation.ts';
import type { Core } from '../core.ts';
import type { Session } from '../session.ts';
import type { Notice, Sighting } from './notices.ts';

const PROBE_MS = 2000;
const SIGHTINGS_PER_NOTICE = 250;

/** A load balancer can give one host two addresses, so host names count for more where both sessions have one. */
function looksLikeTwoHosts(a: Sighting, b: Sighting): boolean {
  if (a.hostName !== undefined && b.hostName !== undefined) return a.hostName !== b.hostName;
  return a.address !== b.address && a.address.includes(':') === b.address.includes(':');
}

export class Identifiers {
  readonly #core: Core;
  readonly #byPeer = new Map<number, Session[]>();
  #arrivals: Sighting[] = [];
  readonly #probed = new Set<Session>();

  constructor(core: Core) {
    this.#core = core;
  }

  sessionsOf(peer: number): readonly Session[] {
    return this.#byPeer.get(peer) ?? [];
  }

  established(session: Session): void {
    this.#byPeer.set(session.peer, [...this.sessionsOf(session.peer), session]);
    this.#arrivals.push(this.#sighting(session));
  }

  closed(session: Session): void {
    const others = this.sessionsOf(session.peer).filter((other) => other !== session);
    if (others.length > 0) this.#byPeer.set(session.peer, others);
    else this.#byPeer.delete(session.peer);
  }

  heartbeat(): void {
    while (this.#arrivals.length > 0)
      this.#core.notices.send({ arrived: this.#arrivals.splice(0, SIGHTINGS_PER_NOTICE) });
  }

  hear({ arrived = [], rivals = [] }: Notice): void {
    const { id, sessions, counters, log } = this.#core;
    for (const newer of arrived) {
      for (const session of this.sessionsOf(newer.peer)) {
        if (newer.frontend !== id || session.id < newer.session) this.#probe(session, newer);
      }
    }
    for (const { older, newer } of rivals) {
      if (newer.frontend !== id || !sessions.has(newer.session)) continue;
      counters.sharedIdentifiers++;
      const hosts = [older, newer].map(({ address, hostName }) => (hostName ? `${hostName} at ${address}` : address));
      const message = 'two live hosts seem to share one BGP Identifier; if they are two, give each its own router-id';
      log.warn({ peer: formatIdentifier(newer.peer), hosts }, message);
    }
  }

  #probe(session: Session, newer: Sighting): void {
    const { clock, notices } = this.#core;
    if (this.#probed.has(session)) return;
    this.#probed.add(session);
    session.machine.sendKeepalive(clock.now());
    clock.after(PROBE_MS, () => {
      this.#probed.delete(session);
      const older = this.#sighting(session);
      if (session.machine.state === 'established' && looksLikeTwoHosts(older, newer))
        notices.send({ rivals: [{ older, newer }] });
    });
  }

  #sighting({ peer, id, remote, open }: Session): Sighting {
    return { peer, frontend: this.#core.id, session: id, address: remote.host, hostName: open?.hostName };
  }
}
