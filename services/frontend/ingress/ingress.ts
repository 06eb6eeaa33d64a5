import { evpnNlriBytes, hasRouteKey, isKnownRouteType, isWellFormedRoute, RouteType } from '../../lib/bgp/evpn.ts';
import { Family, HEADER_BYTES } from '../../lib/bgp/message.ts';
import { forbidsAdvertising, hasLooped, writeReflectedPath } from '../../lib/bgp/reflection.ts';
import { decodeRtcRoute, rtcNlriBytes } from '../../lib/bgp/rtc.ts';
import { formatTarget } from '../../lib/bgp/target.ts';
import { type NlriSpan, UpdateReader } from '../../lib/bgp/update-reader.ts';
import { ByteWriter } from '../../lib/bytes/byte-writer.ts';
import { writeOrigin } from '../../lib/rib/attribute-table.ts';
import { MAX_STORED_BYTES } from '../../lib/tables/byte-store.ts';
import type { Core } from '../core.ts';
import type { DropCause } from '../counters.ts';
import type { Session } from '../session.ts';
import type { UpdateOutcome } from '../session-observer.ts';
import { limitFault } from './limit-fault.ts';
import { TargetList } from './target-list.ts';

/** Work on a route grows with the square of its targets. A 4,096-byte message holds about 500. */
const MAX_TARGETS = 2048;

function rtcKeys(bytes: Buffer, { start, end }: NlriSpan): Set<string> {
  const keys = new Set<string>();
  for (let at = start; at < end; at += rtcNlriBytes(bytes, at)) keys.add(JSON.stringify(decodeRtcRoute(bytes, at)));
  return keys;
}

/** Reads a session's UPDATEs, once each, and passes their routes and memberships on. */
export class Ingress {
  readonly #core: Core;
  readonly #update = new UpdateReader();
  readonly #set = new ByteWriter();
  readonly #targets: TargetList;

  constructor(core: Core) {
    this.#core = core;
    this.#targets = new TargetList(core.tables.attributeSets);
  }

  /** Throws `SessionFault`. */
  update(session: Session, bytes: Buffer, start: number, end: number): void {
    const { counters, memberships, observers } = this.#core;
    counters.updatesReceived++;
    const update = this.#update.read(bytes, start + HEADER_BYTES, end, session.fourOctetAs);
    const { reach, unreach } = update;
    if (unreach.family === Family.evpn && session.speaksEvpn) this.#withdrawRoutes(session, unreach);

    let outcome: UpdateOutcome = 'accepted';
    if (reach.family === Family.evpn && session.speaksEvpn) {
      outcome = this.#isUsable(session) ? this.#announceRoutes(session) : this.#treatAsWithdrawn(session);
    } else if (reach.family === Family.rtc && session.speaksRtc) {
      outcome = this.#isUsable(session) ? 'accepted' : 'withdrawn';
      this.#applyMemberships(session, reach, outcome === 'accepted');
    }
    memberships.publishPrefixes(session);
    // Leaves go after joins, so that a peer that trades one membership for another keeps the routes that match both.
    if (unreach.family === Family.rtc && session.speaksRtc) {
      const isJoining = reach.family === Family.rtc && outcome === 'accepted';
      this.#applyMemberships(session, unreach, false, isJoining ? rtcKeys(bytes, reach) : undefined);
      memberships.publishPrefixes(session);
    }
    if (update.endOfRib !== 0) this.#core.endOfRib.received(session, update.endOfRib);
    for (const observer of observers) observer.updated?.(session, update, start, end, outcome);
  }

  #isUsable(session: Session): boolean {
    const { routerId, clusterId } = this.#core.settings;
    const { withdrawCause, discardCause } = this.#update;
    if (withdrawCause) session.warn(withdrawCause, 'treated the routes of a malformed UPDATE as withdrawn');
    else if (discardCause) session.warn(discardCause, 'discarded an attribute of an UPDATE');
    return !withdrawCause && !hasLooped(this.#update, routerId | 0, clusterId | 0);
  }

  #treatAsWithdrawn(session: Session, cause?: DropCause): UpdateOutcome {
    const dropped = cause ?? (this.#update.withdrawCause ? 'malformed' : 'looped');
    this.#core.counters.routesDropped[dropped] += this.#withdrawRoutes(session, this.#update.reach);
    return 'withdrawn';
  }

  #announceRoutes(session: Session): UpdateOutcome {
    const { attributeSets } = this.#core.tables;
    const out = writeOrigin(this.#set.clear(), session);
    writeReflectedPath(out, this.#update, session.peer, this.#core.settings.clusterId, session.fourOctetAs);
    if (out.length > MAX_STORED_BYTES) return this.#dropTooLarge(session, `its attributes grow to ${out.length} bytes`);
    const set = attributeSets.acquire(out.bytes, 0, out.length);
    try {
      const targets = this.#targets.read(set);
      if (targets.count > MAX_TARGETS) {
        return this.#dropTooLarge(session, `it has ${targets.count} route targets, and we take ${MAX_TARGETS}`);
      }
      const accepted = this.#mayAnnounce(session, targets) && !forbidsAdvertising(this.#update);
      this.#announceEach(session, set, accepted ? targets : undefined);
      return accepted ? 'accepted' : 'refused';
    } finally {
      attributeSets.release(set);
    }
  }

  #dropTooLarge(session: Session, cause: string): UpdateOutcome {
    session.warn(cause, 'treated the routes of an UPDATE as withdrawn');
    return this.#treatAsWithdrawn(session, 'too_large');
  }

  #announceEach(session: Session, set: number, targets: TargetList | undefined): void {
    const { counters, publisher, memberships } = this.#core;
    const { bytes, reach } = this.#update;
    const { maxRoutes, membership } = session.group.settings;
    let malformed = 0;
    for (let at = reach.start; at < reach.end; at += evpnNlriBytes(bytes, at)) {
      if (isWellFormedRoute(bytes, at)) {
        counters.announcementsReceived++;
        publisher.announce(session, set, targets, bytes, at);
        if (session.pathCount > maxRoutes) throw limitFault(Family.evpn, maxRoutes, 'routes', 'maxRoutes');
        if (!targets) counters.routesDropped.policy++;
        else if (bytes[at] === RouteType.multicast && membership === 'inferred' && !session.speaksRtc) {
          memberships.watchJoin(session, targets.ranges);
        }
      } else if (isKnownRouteType(bytes[at])) {
        malformed++;
        if (hasRouteKey(bytes, at)) publisher.withdraw(session, bytes, at);
      } else {
        counters.routesDropped.unknown_type++;
      }
    }
    counters.routesDropped.malformed += malformed;
    if (malformed > 0) session.warn(`${malformed} of its EVPN routes are malformed`, 'dropped routes from an UPDATE');
  }

  /** Returns how many there were. */
  #withdrawRoutes(session: Session, { start, end }: NlriSpan): number {
    const { bytes } = this.#update;
    let count = 0;
    for (let at = start; at < end; at += evpnNlriBytes(bytes, at), count++) {
      if (hasRouteKey(bytes, at)) this.#core.publisher.withdraw(session, bytes, at);
    }
    this.#core.counters.withdrawalsReceived += count;
    return count;
  }

  #mayAnnounce(session: Session, { highs, lows, count }: TargetList): boolean {
    const { mayAnnounce, name } = session.group;
    for (let i = 0; i < count; i++) {
      if (mayAnnounce.covers(highs[i], lows[i])) continue;
      const target = formatTarget({ high: highs[i], low: lows[i] });
      session.warn(`mayAnnounce of group ${name} does not cover the route target ${target}`, 'refused routes');
      return false;
    }
    return true;
  }

  /** `kept` are the routes that the same UPDATE announces, which outweighs withdrawing them (RFC 4271 section 4.3). */
  #applyMemberships(session: Session, { start, end }: NlriSpan, joins: boolean, kept?: ReadonlySet<string>): void {
    const { memberships, counters } = this.#core;
    const { bytes } = this.#update;
    for (let at = start; at < end; at += rtcNlriBytes(bytes, at)) {
      const route = decodeRtcRoute(bytes, at);
      if (!route) {
        counters.routesDropped.malformed++;
        session.warn(`an RTC route of ${bytes[at]} bits ends inside its origin AS`, 'dropped a route from an UPDATE');
      } else if (joins) {
        memberships.join(session, route);
      } else if (!kept?.has(JSON.stringify(route))) {
        memberships.leave(session, route);
      }
    }
  }
}
