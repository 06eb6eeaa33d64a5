/** Applies what the workers say of a session's memberships, and notes the routes that it gains and loses by that. */

import { Held } from '../../cluster/frames/mobility.ts';
import { IN_CASE, Reason, WANTED } from '../../cluster/frames/records.ts';
import { rangeBit, rangeOf } from '../../cluster/ranges.ts';
import type { PrefixIndex } from '../../lib/rib/prefix-index.ts';
import { PrefixSet } from '../../lib/rib/prefix-set.ts';
import { GLANCE, type Walk } from '../../lib/scheduling/tasks.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { Inbox } from '../downlink/inbox.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { AddPath } from './add-path.ts';
import { type Admissions, Terms } from './admissions.ts';
import type { CatchUp } from './catch-up.ts';
import type { DeferredWithdrawals } from './deferred-withdrawals.ts';
import type { JoinHolds } from './join-holds.ts';
import type { Offers } from './offers.ts';
import type { Outbox } from './outbox.ts';
import type { Receiver } from './receiver.ts';
import type { Views } from './views.ts';

export interface AdmissionChangesNeeds {
  readonly tables: SharedTables;
  readonly inbox: Inbox;
  readonly offers: Offers;
  readonly admissions: Admissions;
  readonly views: Views;
  readonly receivers: ReadonlySet<Receiver>;
  readonly byPrefix: PrefixIndex<Receiver>;
  readonly outbox: Outbox;
  readonly holds: JoinHolds;
  readonly deferred: DeferredWithdrawals;
  readonly catchUp: CatchUp;
  readonly addPath: AddPath;
  /** A target is small up to this many routes. */
  readonly fewRoutes: number;
  isSmall(target: number): boolean;
}

export class AdmissionChanges {
  readonly #needs: AdmissionChangesNeeds;

  constructor(needs: AdmissionChangesNeeds) {
    this.#needs = needs;
  }

  /** `reasons` is a mask of `Reason`, and `deadline` is when the timed ones end. */
  admit(receiver: Receiver, target: number, reasons: number, deadline: number, epoch: number): void {
    const { admissions } = this.#needs;
    const admission = admissions.find(receiver, target) || admissions.create(receiver, target);
    const before = admissions.terms(admission);
    const held = receiver.isAssisted ? this.#hold(receiver, target, before, reasons) : Held.none;
    admissions.state(admission, Terms.of(reasons, held), deadline, epoch);
    if (reasons & ~IN_CASE) this.#needs.outbox.hurry(receiver);
    if (before === 0 || Terms.held(before) !== held) this.#changed(receiver, target, admission, before);
  }

  dismiss(receiver: Receiver, target: number): void {
    const { admissions } = this.#needs;
    const admission = admissions.find(receiver, target);
    const before = admissions.terms(admission);
    if (before === 0) return;
    admissions.state(admission, 0, 0, 0);
    this.#changed(receiver, target, admission, before);
  }

  admitPrefixes(receiver: Receiver, range: number, set: PrefixSet): void {
    const { catchUp, outbox, byPrefix, inbox, fewRoutes } = this.#needs;
    const before = receiver.prefixSets[range];
    receiver.freshPrefixRanges |= rangeBit(range);
    if (set === before) return;
    catchUp.prefixesChanged(receiver, range, before, set);
    receiver.setPrefixes(range, set);
    outbox.hurry(receiver);
    byPrefix.add(set, receiver);
    if (!receiver.prefixSets.includes(before)) byPrefix.delete(before, receiver);
    catchUp.beginNow(receiver);
    inbox.budget.spend(fewRoutes + set.prefixes.length / 4);
  }

  beginEpoch(range: number): void {
    for (const receiver of this.#needs.receivers) receiver.freshPrefixRanges &= ~rangeBit(range);
  }

  /** Drops the admissions to a range that its owner did not repeat in this epoch. */
  *sweep(range: number, epoch: number): Walk {
    const { admissions, tables } = this.#needs;
    const { budget } = this.#needs.inbox;
    for (let row = 1; row < admissions.rows.limit; row++) {
      const inRange = admissions.rows.inUse(row) && tables.rangeOf(admissions.target(row)) === range;
      if (inRange && !admissions.isFrom(row, epoch) && !admissions.receiver(row).isClosed) {
        this.dismiss(admissions.receiver(row), admissions.target(row));
      }
      if (budget.spend(GLANCE)) yield;
    }
    for (const receiver of this.#needs.receivers) {
      const isStale = receiver.prefixRanges & ~receiver.freshPrefixRanges & rangeBit(range);
      if (isStale) this.admitPrefixes(receiver, range, PrefixSet.EMPTY);
      if (budget.spend(GLANCE)) yield;
    }
  }

  /** A `Held`: which of the target's MAC routes the session is not being sent. */
  heldFrom(receiver: Receiver | undefined, high: number, low: number): number {
    const { tables, admissions } = this.#needs;
    if (!receiver) return Held.all;
    if (receiver.coversByPrefix(rangeOf(high, low), high, low)) return Held.none;
    const target = tables.targets.find(high, low);
    const terms = target === NONE ? 0 : admissions.terms(admissions.find(receiver, target));
    return terms === 0 ? Held.all : Terms.held(terms);
  }

  easeHold(receiver: Receiver, target: number, held: number): void {
    const { admissions } = this.#needs;
    const admission = admissions.find(receiver, target);
    const before = admissions.terms(admission);
    if (!(before & WANTED) || Terms.held(before) <= held) return;
    admissions.setTerms(admission, Terms.of(Terms.reasons(before), held));
    this.#changed(receiver, target, admission, before);
  }

  /** Which MAC routes an assisted receiver does not get yet, now that it has the target for these reasons. */
  #hold(receiver: Receiver, target: number, before: number, reasons: number): number {
    // A peer that has restarted holds them already.
    if (reasons & Reason.stale) return Held.none;
    if (!(reasons & WANTED)) return Held.ofAps;
    if (before & (WANTED | Reason.stale)) return Terms.held(before);
    this.#needs.holds.add(receiver, target);
    return before === 0 ? Held.all : Terms.held(before);
  }

  /** `before` are the terms that it had. */
  #changed(receiver: Receiver, target: number, admission: number, before: number): void {
    const { views, admissions } = this.#needs;
    const after = admissions.terms(admission);
    const isCovered = views.isCovered(receiver, target);
    if (receiver.isCatchingUp || !(isCovered || this.#needs.isSmall(target))) {
      this.#needs.catchUp.admissionChanged(admission, before);
      return;
    }
    if (!isCovered) this.#noteSmallTarget(receiver, target, admission, before);
    if (after === 0) admissions.destroy(admission);
  }

  #noteSmallTarget(receiver: Receiver, target: number, admission: number, termsBefore: number): void {
    const { offers, admissions } = this.#needs;
    const terms = admissions.terms(admission);
    const canWait = (Terms.reasons(terms | termsBefore) & ~IN_CASE) === 0;
    for (let offer = offers.firstOfTarget(target); offer !== NONE; offer = offers.nextOfTarget(offer)) {
      if (receiver.sentPaths && this.#needs.addPath.review(receiver, offer)) continue;
      const isPlain = offers.isForAllMembers(offer);
      const before = this.#viewOnTerms(receiver, offer, isPlain, admission, termsBefore);
      const after = this.#viewOnTerms(receiver, offer, isPlain, admission, terms);
      if (offers.sameOnWire(before, after)) continue;
      if (after === NONE) this.#needs.deferred.withdraw(receiver, before, canWait);
      else this.#needs.outbox.note(receiver, offers.route(offer), before !== NONE, true, canWait);
    }
  }

  /** The receiver's view of the offer's route, if its admission to the offer's target had these terms. */
  #viewOnTerms(receiver: Receiver, offer: number, isPlain: boolean, admission: number, terms: number): number {
    const { offers, views, admissions } = this.#needs;
    if (isPlain)
      return terms === 0 || offers.isHeld(offer, Terms.held(terms)) ? NONE : views.ifSendable(receiver, offer);
    const actual = admissions.terms(admission);
    admissions.setTerms(admission, terms);
    const view = views.of(receiver, offers.route(offer));
    admissions.setTerms(admission, actual);
    return view;
  }
}
