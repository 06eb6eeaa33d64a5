/**
 * Two things that a range's owner knows are in no session's Adj-RIB-In: memberships that end at a deadline, and the
 * paths of sessions that have ended. When the range moves, the new owner gets both from the egress tables.
 */

import { isPlainEvpn, TIMED_REASONS } from '../../cluster/frames/records.ts';
import { rangeBit, rangeOf } from '../../cluster/ranges.ts';
import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Walk } from '../../lib/scheduling/tasks.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { ReplayPass, ReplaySource } from '../uplink/replay.ts';
import type { Uplink } from '../uplink/uplink.ts';
import type { Egress } from './egress.ts';

export class EgressReplay implements ReplaySource {
  readonly #clock: Clock;
  readonly #uplink: Uplink;
  readonly #egress: Egress;

  constructor(clock: Clock, uplink: Uplink, egress: Egress) {
    this.#clock = clock;
    this.#uplink = uplink;
    this.#egress = egress;
  }

  epochBegan(range: number): void {
    this.#egress.admissionChanges.beginEpoch(range);
  }

  replay(pass: ReplayPass): Walk {
    const { admissions, tables } = this.#egress;
    return pass.each(admissions.deadlines, ([admission, deadline], ranges) => {
      const { session } = admissions.receiver(admission);
      const { high, low } = tables.targets.value(admissions.target(admission));
      const ms = Math.max(0, deadline - this.#clock.now());
      const reasons = admissions.reasons(admission) & TIMED_REASONS;
      this.#uplink.writeTo(ranges & rangeBit(rangeOf(high, low)), (to) => to.hold(session, high, low, reasons, ms));
      return 1;
    });
  }

  *handBackLeftovers(pass: ReplayPass): Walk {
    const { offers, tables, postponed } = this.#egress;
    yield* postponed.applyRanges(pass.ranges);
    yield* pass.eachRow(offers.rows, (offer, ranges) => {
      if (!offers.rows.inUse(offer)) return 0;
      const target = offers.target(offer);
      const link = this.#uplink.links[tables.rangeOf(target)];
      if (!(ranges & rangeBit(link.range)) || !offers.isLeftover(offer, link.epoch)) return 0;
      if (
        link.hasOlderOwner &&
        (this.#egress.isListed(offer) || !isPlainEvpn(tables.routes.store, offers.nlri(offer)))
      ) {
        this.#egress.drop(offer);
        return 1;
      }
      if (this.#isRepeatedInList(offer, link.epoch)) return 1;
      const { high, low } = tables.targets.value(target);
      link
        .writer()
        ?.attributes(tables.attributeSets, offers.attributes(offer))
        .leftover(high, low, offers.version(offer), offers.isPinned(offer), tables.routes.store, offers.nlri(offer));
      return 1;
    });
  }

  /** Such a path is its route's offer too. Asked about it first, the owner would end the list before it knew the others. */
  #isRepeatedInList(path: number, epoch: number): boolean {
    const { offers } = this.#egress;
    const [route, target] = [offers.route(path), offers.target(path)];
    const linked = offers.find(route, target);
    if (linked === path || linked === NONE || !offers.isFrom(linked, epoch)) return false;
    const isSame = offers.peer(linked) === offers.peer(path) && offers.sameOnWire(linked, path);
    return (
      isSame && this.#egress.pathList(route, target).some((other) => other !== path && !offers.isFrom(other, epoch))
    );
  }
}
