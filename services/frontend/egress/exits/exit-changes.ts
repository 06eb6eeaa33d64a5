/**
 * A change to one exit can change whether a session is sent the others. This compares what each session is chosen before
 * and after, and notes the routes that differ. The new exit and the old one are noted in the same step, so they are sent
 * together, the announcement first.
 */

import { NONE } from '../../../lib/tables/rows.ts';
import type { SharedTables } from '../../rib/shared-tables.ts';
import type { AddPath } from '../add-path.ts';
import type { CatchUp } from '../catch-up.ts';
import type { DeferredWithdrawals } from '../deferred-withdrawals.ts';
import type { Offers } from '../offers.ts';
import type { Outbox } from '../outbox.ts';
import type { PathLists } from '../path-lists.ts';
import type { Receiver } from '../receiver.ts';
import type { Views } from '../views.ts';
import { type ClosestExits, type Standing, UNCONTESTED } from './closest-exits.ts';
import type { Contender, Lineup } from './lineup.ts';

const STEPS_PER_RECEIVER = 1 / 8;
const STEPS_PER_COMPARISON = 1 / 2;

export interface ExitChangesNeeds {
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly views: Views;
  readonly lists: PathLists;
  readonly exits: ClosestExits;
  readonly outbox: Outbox;
  readonly deferred: DeferredWithdrawals;
  readonly catchUp: CatchUp;
  readonly addPath: AddPath;
}

/** One change to a destination. */
export interface Shift {
  readonly target: number;
  readonly destination: number;
  readonly before: Standing;
  readonly after: Standing;
  /** A route that the caller sees to, or `NONE`. */
  readonly ownRoute: number;
}

export class ExitChanges {
  readonly #needs: ExitChangesNeeds;

  constructor(needs: ExitChangesNeeds) {
    this.#needs = needs;
  }

  /** Whether the offer belongs in `Destinations`. Distance never decides for a MAC (RFC 7432 section 15.1). */
  isExit(offer: number): boolean {
    const { tables, offers, lists, exits } = this.#needs;
    if (offer === NONE || !exits.isOn) return false;
    const route = offers.route(offer);
    if (tables.routes.isMac(route)) return false;
    return tables.routes.isToPrefix(route) || lists.get(route, offers.target(offer)).length > 0;
  }

  /**
   * Runs before the offer `next` takes the place of `previous`, either of which may be `NONE`. Returns how their destination
   * stands, or `undefined` if they have none.
   */
  prepareFor(route: number, previous: number, next: number): Standing | undefined {
    const { tables, offers, lists, exits, outbox } = this.#needs;
    const { destinations } = exits;
    if ((!exits.isOn && destinations.rows.size === 0) || tables.routes.isMac(route)) return undefined;
    const isExit = this.isExit(next);
    const destination = destinations.of(previous) || (isExit ? destinations.find(next) : NONE);
    const hasRivals =
      destinations.seatsTaken(destination) > Number(offers.competes(previous)) ||
      lists.get(route, offers.target(previous || next)).length > 0;
    if (hasRivals || offers.wide.offerCount(route) > 0 || exits.isContested(route)) outbox.updateGroup.breakUp();
    return isExit || destination !== NONE ? exits.standingOf(destination) : undefined;
  }

  /** Runs once it has, with what `prepareFor` returned. */
  replaced(before: Standing, previous: number, next: number): Shift {
    const { offers, exits } = this.#needs;
    const { destinations } = exits;
    let destination = destinations.of(previous);
    if (offers.competes(previous)) exits.invalidate(destination);
    if (destination !== NONE) destinations.remove(previous);
    if (this.isExit(next)) destination = destinations.add(next, exits.edition);
    if (offers.competes(next)) exits.invalidate(destination);
    const offer = previous || next;
    const after = exits.standingOf(destination);
    return { target: offers.target(offer), destination, before, after, ownRoute: offers.route(offer) };
  }

  /** Makes a change to the destination of a linked offer that links and unlinks nothing. `undefined` if no exits compete. */
  shift(offer: number, change: () => void): Shift | undefined {
    const { offers, exits, outbox } = this.#needs;
    const { destinations } = exits;
    const earlier = destinations.of(offer) || destinations.find(offer);
    const before = exits.standingOf(earlier);
    change();
    const destination = destinations.of(offer) || earlier;
    exits.invalidate(destination);
    const after = exits.standingOf(destination);
    if (before === UNCONTESTED && after === UNCONTESTED) return undefined;
    outbox.updateGroup.breakUp();
    return { target: offers.target(offer), destination, before, after, ownRoute: NONE };
  }

  /** Whether sessions that are not members of the target may be concerned. */
  reachesAll({ before, after }: Shift): boolean {
    return before.ofPinned.offers.size + after.ofPinned.offers.size > 0;
  }

  /** Notes what has changed for the first `size` of the audience. Returns the work, in steps. */
  note(shift: Shift, audience: readonly Receiver[], size: number): number {
    const { views, exits } = this.#needs;
    const { before, after, target } = shift;
    if (before === after) return 0;
    const ofMembers = this.#comparer(shift, before.ofMembers, after.ofMembers);
    const ofPinned = this.reachesAll(shift) ? this.#comparer(shift, before.ofPinned, after.ofPinned) : undefined;
    let comparisons = 0;
    for (let i = 0; i < size; i++) {
      const receiver = audience[i];
      if (!receiver.vantages) continue;
      // One that is catching up may hold what it was chosen as a member, or as none.
      const isMember = !ofPinned || views.isMember(receiver, target);
      if (isMember || receiver.isCatchingUp) comparisons += ofMembers(receiver);
      if (!isMember || receiver.isCatchingUp) comparisons += ofPinned?.(receiver) ?? 0;
    }
    return size * STEPS_PER_RECEIVER + comparisons * STEPS_PER_COMPARISON + exits.takeSteps();
  }

  /** Returns a function that notes a receiver's changes between the two lineups, and says how many routes it looked at. */
  #comparer(shift: Shift, before: Lineup, after: Lineup): (receiver: Receiver) => number {
    const { offers, exits } = this.#needs;
    const isOthers = (offer: number): boolean => offers.route(offer) !== shift.ownRoute;
    const all = [...new Set([...before.offers, ...after.offers])].filter(isOthers);
    // With ADD-PATH, a route's paths from outside the topology are sent beside those that are chosen.
    const outsiders = ({ outsiders: byOffer }: Lineup, offer: number): string => `${byOffer.get(offer) ?? ''}`;
    const comingOrGoing = all.filter(
      (offer) =>
        before.offers.has(offer) !== after.offers.has(offer) || outsiders(before, offer) !== outsiders(after, offer),
    );
    const only = (some: readonly Contender[], others: readonly Contender[]): number[] =>
      some.filter(({ path }) => !others.some((other) => other.path === path)).map(({ offer }) => offer);
    // Receivers that share a choice share the array too.
    const known = new Map<readonly Contender[], Map<readonly Contender[], readonly number[]>>();
    const touchedBetween = (was: readonly Contender[], now: readonly Contender[]): readonly number[] => {
      const earlier = known.get(was)?.get(now);
      if (earlier) return earlier;
      const touched = [...new Set([...comingOrGoing, ...only(now, was), ...only(was, now)])].filter(isOthers);
      known.set(was, (known.get(was) ?? new Map()).set(now, touched));
      return touched;
    };
    return (receiver) => {
      const was = exits.chosenIn(shift.before, before, receiver);
      const now = exits.chosenIn(shift.after, after, receiver);
      if (!was && !now) return 0;
      const touched = was && now ? touchedBetween(was, now) : all;
      for (const offer of touched) this.#compare(shift, receiver, offer);
      return touched.length;
    };
  }

  #compare(shift: Shift, receiver: Receiver, offer: number): void {
    const { offers, views, exits, outbox, deferred, catchUp, addPath } = this.#needs;
    if (receiver.sentPaths && addPath.review(receiver, offer)) return;
    const route = offers.route(offer);
    const before = exits.supposing(shift.destination, shift.before, () => {
      if (!receiver.isCatchingUp) return views.of(receiver, route);
      return catchUp.mayHold(receiver, route) ? offer : NONE;
    });
    const after = views.of(receiver, route);
    if (after === NONE) {
      if (before !== NONE) deferred.withdraw(receiver, before);
    } else if (receiver.isCatchingUp || !offers.sameOnWire(before, after)) {
      outbox.note(receiver, route, before !== NONE, true);
    }
  }
}
