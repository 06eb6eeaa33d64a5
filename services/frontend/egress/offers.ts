import { Held, samePeers } from '../../cluster/frames/mobility.ts';
import type { Tuning } from '../../cluster/tuning.ts';
import { growthOnWire } from '../../lib/bgp/families.ts';
import { FIXED_MAC } from '../../lib/bgp/mac-mobility.ts';
import { MAX_MESSAGE_BYTES } from '../../lib/bgp/message.ts';
import { findPathFeatures, nlriFeatures } from '../../lib/bgp/route-features.ts';
import { FIRST_OTHER_TYPE, storedRouteBytes } from '../../lib/bgp/stored-route.ts';
import { announcementBytes } from '../../lib/bgp/update-writer.ts';
import { PATH_AT } from '../../lib/rib/attribute-table.ts';
import { Variants } from '../../lib/rib/variants.ts';
import { Chain } from '../../lib/tables/chain.ts';
import type { Column } from '../../lib/tables/column.ts';
import { NONE, type Rows } from '../../lib/tables/rows.ts';
import { WalkableChain } from '../../lib/tables/walkable-chain.ts';
import { RouteField, type SharedTables, TargetField } from '../rib/shared-tables.ts';
import { WideRoutes } from './wide-routes.ts';

const ROUTE = 0;
const TARGET = 1;
const ATTRIBUTES = 2;
const VERSION = 3;
/** Flags, and above them the epoch in which the worker last stated it. */
const STATE = 4;
/** The peer and two of the flags repeat what the attribute set says, so that a view need not read the set. */
const PEER = 5;
/** Its target's generation when it was made. */
const GENERATION = 6;
const ROUTE_CHAIN = 7;
const TARGET_CHAIN = 9;
const WIDTH = 11;

/** A route with more offers than this is wide. */
const FEW_OFFERS = 16;

/** A station's VNI has no more. */
const USUAL_OFFERS = 10;

const PINNED = 1;
const FROM_CLIENT = 2;
const FITS_ANY_MESSAGE = 4;
const ORDINARY = 8;
const COMPETES = 16;
const FLAGS = 31;
const EPOCH_SHIFT = 5;

/** An offer as it arrives. The caller holds a reference to its route, target and attribute set. */
export interface Offer {
  route: number;
  target: number;
  attributes: number;
  version: number;
  pinned: boolean;
  /** The peers that its MAC has moved to with our help. */
  hiddenFrom?: readonly number[];
  epoch: number;
}

/** The egress table, shared by all sessions: for each route, the best path that each of its targets offers. */
export class Offers {
  readonly rows: Rows;
  readonly pinned: Set<number> = new Set();
  readonly wide: WideRoutes;
  readonly #ofRoute: Chain;
  readonly #ofTarget: WalkableChain;
  readonly #hiddenFrom = new Map<number, readonly number[]>();
  readonly #tables: SharedTables;
  readonly #variants: Variants;
  readonly #fewOffers: number;
  readonly #lastPath = { serial: 0, isOrdinary: true };

  constructor(tables: SharedTables, tuning: Tuning) {
    this.rows = tables.routeLayout.rows(WIDTH);
    this.#ofRoute = new Chain(this.rows, ROUTE_CHAIN);
    this.#ofTarget = new WalkableChain(this.rows, TARGET_CHAIN);
    this.wide = new WideRoutes(tables, this);
    this.#fewOffers = tuning.bound(FEW_OFFERS);
    this.#tables = tables;
    this.#variants = new Variants(tables.routes);
  }

  route(offer: number): number {
    return this.rows.get(offer, ROUTE);
  }

  target(offer: number): number {
    return this.rows.get(offer, TARGET);
  }

  attributes(offer: number): number {
    return this.rows.get(offer, ATTRIBUTES);
  }

  /** Where its NLRI lies in the route table's store. */
  nlri(offer: number): number {
    return this.#variants.nlri(offer, this.route(offer));
  }

  version(offer: number): number {
    return this.rows.get(offer, VERSION);
  }

  /** False for `NONE`. */
  isPinned(offer: number): boolean {
    return (this.rows.get(offer, STATE) & PINNED) !== 0;
  }

  peer(offer: number): number {
    return this.rows.get(offer, PEER);
  }

  isFromClient(offer: number): boolean {
    return (this.rows.get(offer, STATE) & FROM_CLIENT) !== 0;
  }

  /** Whether it can go to a peer without extended messages. */
  fitsAnyMessage(offer: number): boolean {
    return (this.rows.get(offer, STATE) & FITS_ANY_MESSAGE) !== 0;
  }

  /** Whether it is an EVPN route with none of the features that an old router may reject. */
  isOrdinary(offer: number): boolean {
    return (this.rows.get(offer, STATE) & ORDINARY) !== 0;
  }

  /** Whether it is compared with the other exits to its destination. False for `NONE`. */
  competes(offer: number): boolean {
    return (this.rows.get(offer, STATE) & COMPETES) !== 0;
  }

  setCompetes(offer: number, competes: boolean): void {
    this.rows.set(offer, STATE, (this.rows.get(offer, STATE) & ~COMPETES) | (competes ? COMPETES : 0));
  }

  /** No session here wanted its target for a time, so the worker has not kept it up to date. It is about to go. */
  isForgotten(offer: number): boolean {
    return this.rows.get(offer, GENERATION) !== this.#tables.generationOf(this.target(offer)) && !this.isPinned(offer);
  }

  isHiddenFrom(offer: number, peer: number): boolean {
    return this.#hiddenFromOf(offer)?.includes(peer) === true;
  }

  /** Whether it is among the MAC routes that a `Held` names. */
  isHeld(offer: number, held: number): boolean {
    const { routes, attributeSets } = this.#tables;
    if (held === Held.none || !routes.isMac(this.route(offer))) return false;
    const set = this.attributes(offer);
    return (held === Held.all || attributeSets.isFromAssistedAp(set)) && attributeSets.sequence(set) !== FIXED_MAC;
  }

  /** Whether it is its route's only offer. */
  isAlone(offer: number): boolean {
    return this.nextOfRoute(offer) === NONE && this.firstOfRoute(this.route(offer)) === offer;
  }

  /** Whether it is its route's only offer, and every member of its target that holds nothing back is admitted to it. */
  isForAllMembers(offer: number): boolean {
    const isPlain = (this.rows.get(offer, STATE) & (PINNED | COMPETES)) === 0 && !this.#hiddenFromOf(offer);
    return isPlain && this.isAlone(offer) && !this.isForgotten(offer);
  }

  /** Whether an offer that arrives says what this one says. */
  equals(offer: number, { attributes, version, pinned, hiddenFrom }: Offer): boolean {
    const isSame = this.attributes(offer) === attributes && this.version(offer) === version;
    const hasSameReach = this.isPinned(offer) === pinned && samePeers(this.#hiddenFromOf(offer), hiddenFrom);
    return isSame && hasSameReach && !this.isForgotten(offer);
  }

  /** The peer that all of the route's offers come from, or 0 if `UpdateGroup` knows of none. */
  solePeer(route: number): number {
    return this.#tables.routes.rows.get(route, RouteField.solePeer);
  }

  isFrom(offer: number, epoch: number): boolean {
    return (this.rows.get(offer, STATE) & ~FLAGS) === epoch << EPOCH_SHIFT;
  }

  /** Whether we hold it from an earlier epoch, and the range's owner has yet to say what becomes of it. */
  isLeftover(offer: number, epoch: number): boolean {
    return !this.isFrom(offer, epoch) && !this.isForgotten(offer);
  }

  restate(offer: number, epoch: number): void {
    this.rows.set(offer, STATE, (epoch << EPOCH_SHIFT) | (this.rows.get(offer, STATE) & FLAGS));
  }

  firstOfRoute(route: number): number {
    return this.#tables.routes.rows.get(route, RouteField.firstOffer);
  }

  nextOfRoute(offer: number): number {
    return this.#ofRoute.next(offer);
  }

  firstOfTarget(target: number): number {
    return this.#tables.targets.rows.get(target, TargetField.firstOffer);
  }

  nextOfTarget(offer: number): number {
    return this.#ofTarget.next(offer);
  }

  find(route: number, target: number): number {
    let offer = this.firstOfRoute(route);
    if (offer === NONE || this.target(offer) === target) return offer;
    if (this.wide.offerCount(route) > 0) return this.wide.find(route, target);
    while (offer !== NONE && this.target(offer) !== target) offer = this.nextOfRoute(offer);
    return offer;
  }

  /** The target's offers in batches, for a walk that may pause between two. It misses those that come meanwhile. */
  *ofTarget(target: number, batchSize: number): Generator<readonly number[]> {
    const cursor = this.#ofTarget.cursor(this.firstOfTarget(target));
    try {
      let batch: readonly number[];
      do {
        batch = cursor.take(batchSize);
        yield batch;
      } while (batch.length === batchSize);
    } finally {
      cursor.close();
    }
  }

  /** The row takes no part in any view until it is linked. */
  create(
    { route, target, attributes, version, pinned, hiddenFrom, epoch }: Offer,
    bytes: Buffer,
    nlriAt: number,
  ): number {
    const { rows } = this;
    const { routes, targets, attributeSets } = this.#tables;
    const offer = rows.allocate();
    rows.set(offer, ROUTE, routes.retain(route));
    rows.set(offer, TARGET, targets.retain(target));
    rows.set(offer, ATTRIBUTES, attributeSets.retain(attributes));
    this.#variants.set(offer, route, bytes, nlriAt);
    rows.set(offer, VERSION, version);
    rows.set(offer, GENERATION, this.#tables.generationOf(target));
    rows.set(offer, PEER, attributeSets.peer(attributes));
    if (hiddenFrom) this.#hiddenFrom.set(offer, hiddenFrom);
    const isEvpn = bytes[nlriAt] < FIRST_OTHER_TYPE;
    const nlriBytes =
      storedRouteBytes(bytes, nlriAt) +
      (isEvpn ? 0 : growthOnWire(bytes[nlriAt], attributeSets.nextHopBytes(attributes)));
    const fits = announcementBytes(attributeSets.pathBytes(attributes), nlriBytes) <= MAX_MESSAGE_BYTES;
    const isOrdinary = isEvpn && this.#isOrdinaryPath(attributes) && nlriFeatures(bytes, nlriAt).length === 0;
    const flags = (attributeSets.isFromClient(attributes) ? FROM_CLIENT : 0) | (fits ? FITS_ANY_MESSAGE : 0);
    rows.set(offer, STATE, (epoch << EPOCH_SHIFT) | flags | (pinned ? PINNED : 0) | (isOrdinary ? ORDINARY : 0));
    return offer;
  }

  link(offer: number): void {
    const { routes, targets } = this.#tables;
    const route = this.route(offer);
    const target = this.target(offer);
    routes.rows.set(route, RouteField.firstOffer, this.#ofRoute.add(this.firstOfRoute(route), offer));
    targets.rows.set(target, TargetField.firstOffer, this.#ofTarget.add(this.firstOfTarget(target), offer));
    if (this.isPinned(offer)) this.pinned.add(offer);
    if (this.nextOfRoute(offer) !== NONE) this.#indexIfWide(route, offer);
  }

  /** The row stays readable, for comparing the view before with the view after, until it is destroyed. */
  unlink(offer: number): void {
    const { routes, targets } = this.#tables;
    const route = this.route(offer);
    const target = this.target(offer);
    routes.rows.set(route, RouteField.firstOffer, this.#ofRoute.remove(this.firstOfRoute(route), offer));
    targets.rows.set(target, TargetField.firstOffer, this.#ofTarget.remove(this.firstOfTarget(target), offer));
    if (this.isPinned(offer)) this.pinned.delete(offer);
    if (this.wide.offerCount(route) > 0) this.wide.remove(offer);
  }

  destroy(offer: number): void {
    const { routes, targets, attributeSets } = this.#tables;
    this.#variants.clear(offer);
    attributeSets.release(this.attributes(offer));
    targets.release(this.target(offer));
    routes.release(this.route(offer));
    if (this.#hiddenFrom.size > 0) this.#hiddenFrom.delete(offer);
    this.rows.release(offer);
  }

  /** Whether a peer could not tell two offers for one route apart. Either may be `NONE`. */
  sameOnWire(a: number, b: number): boolean {
    if (a === b || a === NONE || b === NONE) return a === b;
    const { routes, attributeSets } = this.#tables;
    const nlri = this.nlri(b);
    return (
      attributeSets.sameOnWire(this.attributes(a), this.attributes(b)) &&
      (this.nlri(a) === nlri || routes.isNlri(this.nlri(a), routes.store.page(nlri), routes.store.start(nlri)))
    );
  }

  // The steps of the lookahead. Each turns a column into what its name says.

  prefetchOfRoutes(routes: Column): void {
    this.rows.prefetch(this.#tables.routes.rows.follow(routes, RouteField.firstOffer));
  }

  prefetchOfTargets(targets: Column): void {
    this.rows.prefetchLists(
      this.#tables.targets.rows.follow(targets, TargetField.firstOffer),
      TARGET_CHAIN,
      USUAL_OFFERS,
    );
  }

  prefetchRoutes(offers: Column): void {
    this.#tables.routes.rows.prefetch(this.rows.follow(offers, ROUTE));
  }

  prefetchAttributes(offers: Column): void {
    this.#tables.attributeSets.rows.prefetch(this.rows.follow(offers, ATTRIBUTES));
  }

  #hiddenFromOf(offer: number): readonly number[] | undefined {
    return this.#hiddenFrom.size === 0 ? undefined : this.#hiddenFrom.get(offer);
  }

  /** The routes of one UPDATE come one after another, so the last answer is kept. */
  #isOrdinaryPath(set: number): boolean {
    const sets = this.#tables.attributeSets;
    const last = this.#lastPath;
    if (sets.serial(set) === last.serial) return last.isOrdinary;
    const { store } = sets;
    const address = sets.address(set);
    last.serial = sets.serial(set);
    last.isOrdinary = true;
    findPathFeatures(store.page(address), store.start(address) + PATH_AT, store.end(address), this.#noteFeature);
    return last.isOrdinary;
  }

  readonly #noteFeature = (): void => {
    this.#lastPath.isOrdinary = false;
  };

  /** `added` is the route's first offer. */
  #indexIfWide(route: number, added: number): void {
    if (this.wide.offerCount(route) > 0) {
      this.wide.add(added);
      return;
    }
    let count = 0;
    for (let offer = added; offer !== NONE; offer = this.nextOfRoute(offer)) count++;
    if (count <= this.#fewOffers) return;
    for (let offer = added; offer !== NONE; offer = this.nextOfRoute(offer)) this.wide.add(offer);
  }
}
