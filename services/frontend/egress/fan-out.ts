/**
 * Applies one change of an offer. It always works the same way: find the sessions that the change can touch, take their
 * views of the route, make the change, and note each view that now differs in that session's backlog.
 */

import { Held } from '../../cluster/frames/mobility.ts';
import { IN_CASE } from '../../cluster/frames/records.ts';
import type { PrefixIndex } from '../../lib/rib/prefix-index.ts';
import { GLANCE } from '../../lib/scheduling/tasks.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { AddPath } from './add-path.ts';
import { type Admissions, Terms } from './admissions.ts';
import type { CatchUp } from './catch-up.ts';
import type { DeferredWithdrawals } from './deferred-withdrawals.ts';
import type { ClosestExits } from './exits/closest-exits.ts';
import type { ExitChanges, Shift } from './exits/exit-changes.ts';
import type { Offers } from './offers.ts';
import type { Outbox } from './outbox.ts';
import type { Receiver } from './receiver.ts';
import type { Views } from './views.ts';

/** Comparing one session's views costs this share of a step. */
const STEPS_PER_RECEIVER = 1 / 4;
/** In place of a view that may not be needed: most sessions have another exit, both before a change and after it. */
const NOT_TAKEN = -1;
const NOT_LONE = -1;

export interface FanOutNeeds {
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly admissions: Admissions;
  readonly views: Views;
  readonly receivers: ReadonlySet<Receiver>;
  readonly byPrefix: PrefixIndex<Receiver>;
  readonly outbox: Outbox;
  readonly deferred: DeferredWithdrawals;
  readonly catchUp: CatchUp;
  readonly addPath: AddPath;
  readonly exits: ClosestExits;
  readonly exitChanges: ExitChanges;
}

export class FanOut {
  readonly #needs: FanOutNeeds;
  /** The receivers that the change at hand can touch. The arrays are used again, so only `#size` of each count. */
  readonly #audience: Receiver[] = [];
  /** Each one's view before the change. For one that is catching up, any offer stands for "it may hold the route". */
  readonly #before: number[] = [];
  /** The terms of its admission to the target, or 0 if it has none. */
  readonly #terms: number[] = [];
  #size = 0;

  constructor(needs: FanOutNeeds) {
    this.#needs = needs;
  }

  /** Whether a change under the target goes to more sessions than that. It costs no more than that to tell. */
  reachesMoreThan(most: number, target: number, pinned: boolean): boolean {
    const { receivers, admissions, byPrefix, tables } = this.#needs;
    if (receivers.size <= most) return false;
    if (pinned) return true;
    const covering = byPrefix.countCovering(tables.targets.high(target), tables.targets.low(target), most);
    return covering + admissions.countOfTarget(target) > most;
  }

  /** Whether any session is sent the target's routes, pinned ones apart. */
  hasMembers(target: number): boolean {
    const { admissions, byPrefix, tables, views } = this.#needs;
    for (let row = admissions.firstOfTarget(target); row !== NONE; row = admissions.nextOfTarget(row)) {
      if (admissions.reasons(row) !== 0 && !admissions.receiver(row).isClosed) return true;
    }
    const { high, low } = tables.targets.value(target);
    let isCovered = false;
    byPrefix.forEachCovering(high, low, (receiver) => {
      isCovered ||= !receiver.isClosed && views.isCovered(receiver, target);
    });
    return isCovered;
  }

  /** Links the offer `next` in place of `previous`, and destroys that. One may be `NONE`. Returns the work, in steps. */
  replace(route: number, target: number, previous: number, next: number): number {
    const { offers, views, outbox, catchUp, addPath, exitChanges } = this.#needs;
    const standing = exitChanges.prepareFor(route, previous, next);
    outbox.updateGroup.prepareFor(route, previous, next);
    const glances = this.#gather(target, offers.isPinned(previous) || offers.isPinned(next));
    const size = this.#size;
    const loneBefore = this.#loneOffer(route, previous);
    for (let i = 0; i < size; i++) {
      const receiver = this.#audience[i];
      if (receiver.isCatchingUp) this.#before[i] = catchUp.mayHold(receiver, route) ? previous || next : NONE;
      else if (standing && receiver.vantages && !views.counts(receiver, previous)) this.#before[i] = NOT_TAKEN;
      else this.#before[i] = this.#viewOf(i, route, loneBefore);
    }
    if (previous !== NONE) offers.unlink(previous);
    if (next !== NONE) {
      offers.link(next);
      catchUp.offerLinked(next);
    }
    const shift = standing && exitChanges.replaced(standing, previous, next);
    const loneAfter = this.#loneOffer(route, next);
    for (let i = 0; i < size; i++) {
      const receiver = this.#audience[i];
      const canWait = this.#isInCase(i) && this.#hasOneTarget(route, previous, next);
      receiver.isInAudience = false;
      if (!canWait) outbox.hurry(receiver);
      if (receiver.sentPaths && addPath.review(receiver, next || previous)) continue;
      const isTaken = this.#before[i] !== NOT_TAKEN;
      if (!isTaken && !views.counts(receiver, next)) continue;
      const before = isTaken ? this.#before[i] : views.without(receiver, next);
      const after = this.#viewOf(i, route, loneAfter);
      // Where the peer's own path has won, a join that is still unanswered may yet bring a better one.
      const isDisplaced = after === NONE && next !== NONE && before !== NONE;
      if (receiver.isCatchingUp || isDisplaced) this.#noteWithoutComparing(receiver, route, before, after);
      else if (!offers.sameOnWire(before, after))
        outbox.note(receiver, route, before !== NONE, after !== NONE, canWait);
    }
    const exitSteps = shift ? exitChanges.note(shift, this.#audience, size) + this.#fillSeat(shift) : 0;
    if (previous !== NONE) offers.destroy(previous);
    return size * STEPS_PER_RECEIVER + glances * GLANCE + exitSteps;
  }

  /** Makes a change to the exits of a linked offer's destination that links and unlinks nothing. Returns the work. */
  shiftExits(offer: number, change: () => void): number {
    const { exitChanges } = this.#needs;
    const shift = exitChanges.shift(offer, change);
    if (!shift) return 0;
    const glances = this.#gather(shift.target, exitChanges.reachesAll(shift));
    for (let i = 0; i < this.#size; i++) this.#audience[i].isInAudience = false;
    return glances * GLANCE + exitChanges.note(shift, this.#audience, this.#size);
  }

  /** For a path list that has changed. `path` is one of the old list or of the new. Returns the work, in steps. */
  listChanged(target: number, path: number): number {
    const { addPath } = this.#needs;
    this.#gather(target, false);
    for (let i = 0; i < this.#size; i++) {
      const receiver = this.#audience[i];
      receiver.isInAudience = false;
      addPath.review(receiver, path);
    }
    return this.#size * STEPS_PER_RECEIVER;
  }

  /** The route's only offer if that is this one and for all members, `NONE` if it has none, and else `NOT_LONE`. */
  #loneOffer(route: number, offer: number): number {
    const { offers } = this.#needs;
    if (offers.firstOfRoute(route) !== offer) return NOT_LONE;
    return offer === NONE || offers.isForAllMembers(offer) ? offer : NOT_LONE;
  }

  /** Nearly every route has one offer, and nearly every receiver here is known to be a member of its target. */
  #viewOf(place: number, route: number, lone: number): number {
    if (lone === NONE) return NONE;
    const { views } = this.#needs;
    const terms = this.#terms[place];
    const isAdmitted = lone !== NOT_LONE && terms !== 0 && Terms.held(terms) === Held.none;
    return isAdmitted ? views.ifSendable(this.#audience[place], lone) : views.of(this.#audience[place], route);
  }

  /** Whether the receiver has the target only in case it should want it. */
  #isInCase(place: number): boolean {
    const terms = this.#terms[place];
    return terms !== 0 && (Terms.reasons(terms) & ~IN_CASE) === 0 && this.#audience[place].prefixRanges === 0;
  }

  /** Gives the seat of an exit that has gone to one that waits. Returns the work, in steps. */
  #fillSeat({ destination }: Shift): number {
    const { destinations, edition, isOn } = this.#needs.exits;
    const offer = isOn ? destinations.nextToSeat(destination) : NONE;
    if (offer === NONE) return 0;
    return this.shiftExits(offer, () => {
      destinations.remove(offer);
      destinations.add(offer, edition);
    });
  }

  #noteWithoutComparing(receiver: Receiver, route: number, before: number, after: number): void {
    const { outbox, deferred } = this.#needs;
    if (after !== NONE) outbox.note(receiver, route, before !== NONE, true);
    else if (before !== NONE) deferred.withdraw(receiver, before);
  }

  /** Returns how many receivers it had to ask. */
  #gather(target: number, isPinned: boolean): number {
    const { admissions, tables, byPrefix, receivers, catchUp } = this.#needs;
    const high = tables.targets.high(target);
    const low = tables.targets.low(target);
    this.#size = 0;
    for (let row = admissions.firstOfTarget(target); row !== NONE; row = admissions.nextOfTarget(row)) {
      this.#include(admissions.receiver(row), admissions.terms(row));
    }
    byPrefix.forEachCovering(high, low, this.#include);
    catchUp.forEachChanging(target, this.#include);
    if (!isPinned) return 0;
    for (const receiver of receivers) if (receiver.mayJoin.covers(high, low)) this.#include(receiver);
    return receivers.size;
  }

  /** Whether only the members of its target have the route, before the change and after it. */
  #hasOneTarget(route: number, previous: number, next: number): boolean {
    const { offers } = this.#needs;
    const isAlone = next === NONE ? offers.firstOfRoute(route) === NONE : offers.isAlone(next);
    return isAlone && !offers.isPinned(previous) && !offers.isPinned(next);
  }

  readonly #include = (receiver: Receiver, terms = 0): void => {
    if (receiver.isInAudience || receiver.isInUpdateGroup || receiver.isClosed) return;
    receiver.isInAudience = true;
    this.#terms[this.#size] = terms;
    this.#audience[this.#size++] = receiver;
  };
}
