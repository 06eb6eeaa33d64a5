import { Held } from '../../cluster/frames/mobility.ts';
import { EVPN } from '../../lib/bgp/families.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import { type Admissions, Terms } from './admissions.ts';
import type { Offers } from './offers.ts';
import type { Receiver } from './receiver.ts';
import { isNewerVersion, TOO_FAR } from './wide-routes.ts';

/** Closest exit, for an offer that competes and a receiver that has a vantage. */
export interface ExitChoice {
  /** The offer, another path of its route, or `NONE`. `isMember` is for asking what would be. */
  pathFor(receiver: Receiver, offer: number, isMember?: boolean): number;
  /** The same with ADD-PATH. `undefined` if the receiver may have them all. */
  pathsFor(receiver: Receiver, offer: number): number[] | undefined;
  /** The work that choices have taken since the last call. */
  takeSteps(): number;
}

/**
 * What a session should hold for a route. There is no Adj-RIB-Out: this is worked out from the offers and admissions
 * whenever it is needed, so a session costs no memory for the routes that it has been sent.
 */
export class Views {
  exits: ExitChoice | undefined = undefined;
  readonly #tables: SharedTables;
  readonly #offers: Offers;
  readonly #admissions: Admissions;
  #ignored: number = NONE;

  constructor(tables: SharedTables, offers: Offers, admissions: Admissions) {
    this.#tables = tables;
    this.#offers = offers;
    this.#admissions = admissions;
  }

  /** The offer that the receiver is sent, or `NONE`. */
  of(receiver: Receiver, route: number): number {
    const best = this.bestAdmitted(receiver, route);
    return best === NONE ? NONE : this.ifSendable(receiver, best);
  }

  /** A peer is sent only its families and never its own path, and a non-client's goes only to clients (RFC 4456 section 6). */
  ifSendable(receiver: Receiver, offer: number): number {
    const offers = this.#offers;
    const { bit } = offers.isOrdinary(offer) ? EVPN : this.#tables.routes.family(offers.route(offer));
    if (!(receiver.families & bit)) return NONE;
    return offers.peer(offer) !== receiver.peer && (receiver.isClient || offers.isFromClient(offer)) ? offer : NONE;
  }

  /** The best of the offers that its membership matches, whoever they came from. */
  bestAdmitted(receiver: Receiver, route: number): number {
    const offers = this.#offers;
    const first = offers.firstOfRoute(route);
    if (first === NONE) return NONE;
    if (offers.nextOfRoute(first) === NONE) return this.#admittedPath(receiver, first);
    if (offers.wide.offerCount(route) > 0) return this.#bestOfWideRoute(receiver, route);
    return this.#bestOfAll(receiver, route);
  }

  admits(receiver: Receiver, offer: number): boolean {
    const target = this.#offers.target(offer);
    const matches =
      this.isCovered(receiver, target) ||
      this.matchesTerms(receiver, offer, this.#admissions.terms(this.#admissions.find(receiver, target))) ||
      this.matchesPin(receiver, offer);
    return matches && !this.#offers.isForgotten(offer);
  }

  isMember(receiver: Receiver, target: number): boolean {
    return this.isCovered(receiver, target) || this.#admissions.terms(this.#admissions.find(receiver, target)) !== 0;
  }

  /** Whether the receiver has the target by way of a prefix. */
  isCovered(receiver: Receiver, target: number): boolean {
    if (receiver.prefixRanges === 0) return false;
    const { targets } = this.#tables;
    return receiver.coversByPrefix(this.#tables.rangeOf(target), targets.high(target), targets.low(target));
  }

  /** Whether the receiver's view of the offer's route can depend on this offer, which may be `NONE`. */
  counts(receiver: Receiver, offer: number): boolean {
    return offer !== NONE && this.#admittedPath(receiver, offer) !== NONE;
  }

  /** What the receiver's view of the offer's route would be without that offer. */
  without(receiver: Receiver, offer: number): number {
    this.#ignored = offer;
    const view = this.of(receiver, this.#offers.route(offer));
    this.#ignored = NONE;
    return view;
  }

  /** What decides whether the receiver is sent this offer or a closer exit, if anything does. */
  exitChoice(receiver: Receiver, offer: number): ExitChoice | undefined {
    return this.#offers.competes(offer) && receiver.vantages ? this.exits : undefined;
  }

  /** Whether an admission to the offer's target on these terms brings the receiver that offer. */
  matchesTerms({ peer }: Receiver, offer: number, terms: number): boolean {
    const offers = this.#offers;
    return terms !== 0 && !offers.isHeld(offer, Terms.held(terms)) && !offers.isHiddenFrom(offer, peer);
  }

  matchesPin({ peer, mayJoin, isAssisted }: Receiver, offer: number): boolean {
    const offers = this.#offers;
    if (!offers.isPinned(offer) || offers.isHiddenFrom(offer, peer)) return false;
    const { high, low } = this.#tables.targets.value(offers.target(offer));
    return mayJoin.covers(high, low) && !(isAssisted && offers.isHeld(offer, Held.ofAps));
  }

  /** The path that this offer brings the receiver, or `NONE`. */
  #admittedPath(receiver: Receiver, offer: number): number {
    if (offer === this.#ignored || !this.admits(receiver, offer)) return NONE;
    return this.exitChoice(receiver, offer)?.pathFor(receiver, offer) ?? offer;
  }

  #bestOfAll(receiver: Receiver, route: number): number {
    const offers = this.#offers;
    const admitted: number[] = [];
    for (let offer = offers.firstOfRoute(route); offer !== NONE; offer = offers.nextOfRoute(offer)) {
      const path = this.#admittedPath(receiver, offer);
      if (path !== NONE) admitted.push(path);
    }
    return this.#bestAmong(admitted, route);
  }

  /** A member of many of the route's targets soon meets one. For a member of a few, it is quicker to try those. */
  #bestOfWideRoute(receiver: Receiver, route: number): number {
    const offers = this.#offers;
    const admissions = this.#admissions;
    const hasOnlyAdmissions = receiver.prefixRanges === 0 && !offers.wide.hasPinned(route);
    const mostTests = hasOnlyAdmissions ? receiver.admissionCount : Number.POSITIVE_INFINITY;
    const best = offers.wide.best(route, (offer) => this.#admittedPath(receiver, offer) !== NONE, mostTests);
    if (best !== TOO_FAR) {
      // Where a closer path stands in for the offer, the order of the offers no longer says which is the best.
      const isReplaced = this.exitChoice(receiver, best) && this.#admittedPath(receiver, best) !== best;
      return isReplaced ? this.#bestOfAll(receiver, route) : best;
    }
    const admitted: number[] = [];
    for (let row = receiver.firstAdmission; row !== NONE; row = admissions.nextOfReceiver(row)) {
      const offer = offers.wide.find(route, admissions.target(row));
      const path = offer === NONE ? NONE : this.#admittedPath(receiver, offer);
      if (path !== NONE) admitted.push(path);
    }
    return this.#bestAmong(admitted, route);
  }

  /** Of one session's offers only the newest competes. The others are versions that are on their way out. */
  #bestAmong(admitted: readonly number[], route: number): number {
    const offers = this.#offers;
    const { attributeSets, routes } = this.#tables;
    const newest: number[] = [];
    for (const offer of admitted) {
      const set = offers.attributes(offer);
      const twin = newest.findIndex((other) => attributeSets.sameSession(offers.attributes(other), set));
      if (twin < 0) newest.push(offer);
      else if (this.#isNewer(offer, newest[twin])) newest[twin] = offer;
    }
    if (newest.length <= 1) return newest[0] ?? NONE;
    const sets = newest.map((offer) => offers.attributes(offer));
    return newest[attributeSets.indexOfBest(sets, routes.isMac(route))];
  }

  #isNewer(offer: number, twin: number): boolean {
    const offers = this.#offers;
    const first = { attributes: offers.attributes(offer), version: offers.version(offer) };
    const second = { attributes: offers.attributes(twin), version: offers.version(twin) };
    return isNewerVersion(this.#tables.attributeSets, first, second);
  }
}
