/**
 * Which front-end gets which target's routes. A front-end has an *interest* in a target while one of its sessions is a
 * member or has a prefix that covers it. A best path crosses once to each front-end with an interest, however many of
 * its sessions want it.
 */

import type { TargetTable } from '../../lib/rib/target-table.ts';
import { GLANCE, type Walk } from '../../lib/runtime/tasks.ts';
import { ShortChain } from '../../lib/tables/chain.ts';
import { NONE, Rows } from '../../lib/tables/rows.ts';
import type { RangeContext } from './context.ts';
import type { Feed } from './feed.ts';
import type { Paths } from './paths.ts';
import { TargetField } from './targets.ts';

const FRONTEND = 0;
const MEMBERS = 1;
const TARGET_CHAIN = 2;

/** A target with more routes is sent in slices. */
const MAX_ROUTES_AT_ONCE = 64;

export interface DeliveryScope {
  readonly range: number;
  readonly context: RangeContext;
  readonly feeds: ReadonlyMap<number, Feed>;
  readonly targets: TargetTable;
  readonly paths: Paths;
}

export class Delivery {
  readonly #interests = new Rows(TARGET_CHAIN + 1);
  readonly #ofTarget = new ShortChain(this.#interests, TARGET_CHAIN);
  readonly #scope: DeliveryScope;
  /** Feeds for which a walk over all targets is queued and has not begun. */
  readonly #awaitingReview = new Map<Feed, () => boolean>();

  constructor(scope: DeliveryScope) {
    this.#scope = scope;
  }

  targetCreated(target: number): void {
    for (const feed of this.#scope.feeds.values()) {
      if (this.#coveredByPrefix(feed, target)) this.#createInterest(feed, target);
    }
  }

  targetDestroying(target: number): void {
    while (this.#firstInterest(target) !== NONE) this.#destroyInterest(target, this.#firstInterest(target));
  }

  memberAdded(feed: Feed, target: number): void {
    this.#interests.add(this.#interest(feed, target) || this.#beginInterest(feed, target), MEMBERS, 1);
  }

  memberRemoved(feed: Feed, target: number): void {
    this.#interests.add(this.#interest(feed, target), MEMBERS, -1);
    this.#review(feed, target);
  }

  /** A feed that is not served is reviewed as part of its next snapshot. */
  prefixesChanged(feed: Feed): void {
    if (!feed.isServed || this.#awaitingReview.get(feed)?.() === false) return;
    this.#awaitingReview.set(feed, feed.obsolescence());
    this.startWalk(feed, this.reviewAll(feed, feed.sequence));
  }

  bestChanged(route: number, target: number, best: number, wasPinned: boolean, receivedAt: number): void {
    const { feeds, paths } = this.#scope;
    const pinned = best !== NONE && paths.isPinned(best);
    for (const feed of feeds.values()) {
      if (!feed.isServed) continue;
      const wanted = pinned || this.#interest(feed, target) !== NONE;
      if (!wanted && !wasPinned) continue;
      if (receivedAt > 0) feed.writer().receivedAt(receivedAt);
      if (wanted && best !== NONE) this.#offer(feed, best);
      else this.#retract(feed, route, target);
    }
  }

  /** Tells the front-end how one route stands, changed or not. */
  restate(feed: Feed, route: number, target: number): void {
    const best = this.#scope.paths.best(route, target);
    if (best !== NONE && this.#wants(feed, best)) this.#offer(feed, best);
    else this.#retract(feed, route, target);
  }

  #retract(feed: Feed, route: number, target: number): void {
    const { targets, paths } = this.#scope;
    feed.writer().retract(targets.high(target), targets.low(target), paths.routes.store, paths.routes.address(route));
  }

  /** Every best path that the front-end wants. Changes that overtake the walk are harmless, as it sends what is current. */
  *snapshot(feed: Feed): Walk {
    const { paths, context } = this.#scope;
    for (let path = 1; path < paths.rows.limit; path++) {
      const wanted = paths.isBest(path) && this.#wants(feed, path);
      if (wanted) this.#offer(feed, path);
      if (context.tasks.spend(wanted ? 1 : GLANCE)) yield;
    }
  }

  /** Runs a walk at the pace at which the front-end reads. The frame that caused it is not settled until it ends. */
  startWalk(feed: Feed, walk: Walk, sequence: number = feed.sequence): void {
    const { context, range } = this.#scope;
    const entry = { sequence };
    feed.walks.add(entry);
    const run = function* (): Walk {
      yield* walk;
      feed.walks.delete(entry);
      feed.owesReport = true;
      context.reportSoon(range);
    };
    context.tasks.start(run(), { blocked: () => feed.downlink?.isBusy === true, obsolete: feed.obsolescence() });
  }

  /** Brings the feed's interests in line with its prefixes. `cause` is the frame that stays unsettled meanwhile. */
  *reviewAll(feed: Feed, cause = 1): Walk {
    const { targets, context } = this.#scope;
    this.#awaitingReview.delete(feed);
    for (let target = 1; target < targets.rows.limit; target++) {
      if (targets.rows.inUse(target)) this.#review(feed, target, cause);
      if (context.tasks.spend(1 / 4)) yield;
    }
  }

  #review(feed: Feed, target: number, cause?: number): void {
    const interest = this.#interest(feed, target);
    if (interest === NONE) {
      if (this.#coveredByPrefix(feed, target)) this.#beginInterest(feed, target, cause);
    } else if (this.#interests.get(interest, MEMBERS) === 0 && !this.#coveredByPrefix(feed, target)) {
      this.#destroyInterest(target, interest);
      const { targets } = this.#scope;
      if (feed.isServed) feed.writer().forget(targets.high(target), targets.low(target));
    }
  }

  #beginInterest(feed: Feed, target: number, cause?: number): number {
    const { targets, paths, context } = this.#scope;
    const interest = this.#createInterest(feed, target);
    if (!feed.isServed) return interest;
    const routeCount = targets.rows.get(target, TargetField.routeCount);
    if (routeCount > MAX_ROUTES_AT_ONCE) {
      this.startWalk(feed, this.#sendInSlices(feed, target), cause);
      return interest;
    }
    context.tasks.spend(routeCount);
    for (let path = paths.firstOfTarget(target); path !== NONE; path = paths.nextOfTarget(path)) {
      if (paths.isBest(path)) this.#offer(feed, path);
    }
    return interest;
  }

  *#sendInSlices(feed: Feed, target: number): Walk {
    const { paths, context } = this.#scope;
    // The chain may change between slices, so we note its rows first and check each again when its turn comes.
    const rows: number[] = [];
    for (let path = paths.firstOfTarget(target); path !== NONE; path = paths.nextOfTarget(path)) rows.push(path);
    for (const path of rows.reverse()) {
      if (paths.isBest(path) && paths.target(path) === target && this.#wants(feed, path)) this.#offer(feed, path);
      if (context.tasks.spend()) yield;
    }
  }

  #wants(feed: Feed, path: number): boolean {
    const { paths } = this.#scope;
    return paths.isPinned(path) || this.#interest(feed, paths.target(path)) !== NONE;
  }

  #offer(feed: Feed, path: number): void {
    const { targets, paths } = this.#scope;
    const target = paths.target(path);
    const writer = feed.writer().attributes(paths.attributeSets, paths.attributes(path));
    const pinned = paths.isPinned(path);
    writer.offer(
      targets.high(target),
      targets.low(target),
      paths.version(path),
      pinned,
      paths.routes.store,
      paths.nlri(path),
    );
  }

  #coveredByPrefix(feed: Feed, target: number): boolean {
    const { targets } = this.#scope;
    return feed.prefixes.covers(targets.high(target), targets.low(target));
  }

  #firstInterest(target: number): number {
    return this.#scope.targets.rows.get(target, TargetField.firstInterest);
  }

  #interest(feed: Feed, target: number): number {
    return this.#ofTarget.find(this.#firstInterest(target), FRONTEND, feed.frontend);
  }

  #createInterest(feed: Feed, target: number): number {
    const interest = this.#interests.allocate();
    this.#interests.set(interest, FRONTEND, feed.frontend);
    const first = this.#ofTarget.add(this.#firstInterest(target), interest);
    this.#scope.targets.rows.set(target, TargetField.firstInterest, first);
    return interest;
  }

  #destroyInterest(target: number, interest: number): void {
    const first = this.#ofTarget.remove(this.#firstInterest(target), interest);
    this.#scope.targets.rows.set(target, TargetField.firstInterest, first);
    this.#interests.release(interest);
  }
}
