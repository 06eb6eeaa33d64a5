/**
 * A range's paths: one row for each route, target and session. Of the paths for one route under one target, one is
 * the best; the others stay as backups.
 */

import { AttributeTable } from '../../lib/rib/attribute-table.ts';
import { RouteTable } from '../../lib/rib/route-table.ts';
import type { TargetTable } from '../../lib/rib/target-table.ts';
import { Chain, ShortChain } from '../../lib/tables/chain.ts';
import { FIRST_OWN_FIELD } from '../../lib/tables/intern-table.ts';
import { NONE, Rows } from '../../lib/tables/rows.ts';
import type { Session, Sessions } from './sessions.ts';
import { TargetField } from './targets.ts';

/** What a path does besides competing, by its session's policy. */
export const Trait = {
  /** It goes to every session. */
  pinned: 1,
  /** It makes its session a member of its target. */
  infers: 2,
  /** Prediction follows its MAC. */
  station: 4,
} as const;
const TRAITS = 7;
const BEST = 8;
const MARK_SHIFT = 4;

const ROUTE = 0;
const TARGET = 1;
const SESSION = 2;
const ATTRIBUTES = 3;
const VARIANT = 4;
const VERSION = 5;
/** Traits, `BEST` and the mark. */
const STATE = 6;
const ROUTE_CHAIN = 7;
const TARGET_CHAIN = 8;
const SESSION_CHAIN = 10;
const WIDTH = 12;

const FIRST_PATH_OF_ROUTE = FIRST_OWN_FIELD;

export interface PathListener {
  /** `best` is `NONE` when the last path has gone. */
  bestChanged(route: number, target: number, best: number, wasPinned: boolean): void;
  /** Runs for every path that is stored or removed and has traits, before or after. */
  traitsApplied(path: number, before: number, after: number): void;
}

/** A path as it arrives. The caller holds a reference to its route, target and attribute set. */
export interface Arrival {
  session: Session;
  route: number;
  target: number;
  attributes: number;
  version: number;
  traits: number;
  mark: number;
}

export class Paths {
  readonly rows: Rows = new Rows(WIDTH);
  readonly routes: RouteTable = new RouteTable(FIRST_PATH_OF_ROUTE + 1);
  readonly attributeSets: AttributeTable = new AttributeTable();
  readonly #ofRoute = new ShortChain(this.rows, ROUTE_CHAIN);
  readonly #ofTarget = new Chain(this.rows, TARGET_CHAIN);
  readonly #ofSession = new Chain(this.rows, SESSION_CHAIN);
  readonly #targets: TargetTable;
  readonly #sessions: Sessions;
  readonly #listener: PathListener;

  constructor(targets: TargetTable, sessions: Sessions, listener: PathListener) {
    this.#targets = targets;
    this.#sessions = sessions;
    this.#listener = listener;
  }

  route(path: number): number {
    return this.rows.get(path, ROUTE);
  }

  target(path: number): number {
    return this.rows.get(path, TARGET);
  }

  session(path: number): Session {
    return this.#sessions.at(this.rows.get(path, SESSION));
  }

  attributes(path: number): number {
    return this.rows.get(path, ATTRIBUTES);
  }

  /** Where its NLRI lies in `routes.store`. */
  nlri(path: number): number {
    return this.routes.nlri(this.route(path), this.rows.get(path, VARIANT));
  }

  version(path: number): number {
    return this.rows.get(path, VERSION);
  }

  /** False for a free row too. */
  isBest(path: number): boolean {
    return (this.rows.get(path, STATE) & BEST) !== 0;
  }

  isPinned(path: number): boolean {
    return (this.rows.get(path, STATE) & Trait.pinned) !== 0;
  }

  hasMark(path: number, mark: number): boolean {
    return this.rows.get(path, STATE) >>> MARK_SHIFT === (mark << MARK_SHIFT) >>> MARK_SHIFT;
  }

  firstOfTarget(target: number): number {
    return this.#targets.rows.get(target, TargetField.firstPath);
  }

  nextOfTarget(path: number): number {
    return this.#ofTarget.next(path);
  }

  nextOfSession(path: number): number {
    return this.#ofSession.next(path);
  }

  /** The paths for a route under a target: `for (let path = first(…); path !== NONE; path = nextRival(path))`. */
  first(route: number, target: number): number {
    return this.#ofRoute.find(this.routes.rows.get(route, FIRST_PATH_OF_ROUTE), TARGET, target);
  }

  nextRival(path: number): number {
    return this.#ofRoute.find(this.#ofRoute.next(path), TARGET, this.target(path));
  }

  find(route: number, target: number, session: Session): number {
    let path = this.first(route, target);
    while (path !== NONE && this.rows.get(path, SESSION) !== session.slot) path = this.nextRival(path);
    return path;
  }

  best(route: number, target: number): number {
    let path = this.first(route, target);
    while (path !== NONE && !this.isBest(path)) path = this.nextRival(path);
    return path;
  }

  put(arrival: Arrival, bytes: Buffer, nlriAt: number): void {
    const { rows, routes } = this;
    const { route, target, attributes, traits } = arrival;
    const previousBest = this.best(route, target);
    const wasPinned = previousBest !== NONE && this.isPinned(previousBest);
    const path = this.find(route, target, arrival.session) || this.#create(arrival);
    const state = rows.get(path, STATE);
    const changed =
      attributes !== this.attributes(path) ||
      arrival.version !== this.version(path) ||
      ((state ^ traits) & Trait.pinned) !== 0;
    if (changed) {
      this.attributeSets.retain(attributes);
      this.#dropContent(path);
      rows.set(path, ATTRIBUTES, attributes);
      rows.set(path, VARIANT, routes.createVariant(route, bytes, nlriAt));
      rows.set(path, VERSION, arrival.version);
    }
    rows.set(path, STATE, traits | (state & BEST) | (arrival.mark << MARK_SHIFT));
    if (changed) {
      const best = this.#elect(route, target, previousBest);
      if (best !== previousBest || best === path) this.#listener.bestChanged(route, target, best, wasPinned);
    }
    if ((state | traits) & TRAITS) this.#listener.traitsApplied(path, state & TRAITS, traits);
  }

  remove(path: number): void {
    const { rows, routes } = this;
    const route = this.route(path);
    const target = this.target(path);
    const session = this.session(path);
    const targets = this.#targets.rows;
    const previousBest = this.best(route, target);
    routes.rows.set(
      route,
      FIRST_PATH_OF_ROUTE,
      this.#ofRoute.remove(routes.rows.get(route, FIRST_PATH_OF_ROUTE), path),
    );
    targets.set(target, TargetField.firstPath, this.#ofTarget.remove(this.firstOfTarget(target), path));
    session.firstPath = this.#ofSession.remove(session.firstPath, path);
    session.pathCount--;
    // Even a backup's going can change the outcome, where it had knocked out a third path on MED.
    const best = this.#elect(route, target, previousBest);
    if (best !== previousBest) this.#listener.bestChanged(route, target, best, this.isPinned(previousBest));
    const traits = rows.get(path, STATE) & TRAITS;
    if (traits) this.#listener.traitsApplied(path, traits, 0);
    this.#dropContent(path);
    rows.release(path);
    routes.release(route);
    this.#targets.release(target);
  }

  #create({ route, target, session }: Arrival): number {
    const { rows, routes } = this;
    const path = rows.allocate();
    rows.set(path, ROUTE, routes.retain(route));
    rows.set(path, TARGET, this.#targets.retain(target));
    rows.set(path, SESSION, session.slot);
    routes.rows.set(route, FIRST_PATH_OF_ROUTE, this.#ofRoute.add(routes.rows.get(route, FIRST_PATH_OF_ROUTE), path));
    this.#targets.rows.set(target, TargetField.firstPath, this.#ofTarget.add(this.firstOfTarget(target), path));
    session.firstPath = this.#ofSession.add(session.firstPath, path);
    session.pathCount++;
    return path;
  }

  #dropContent(path: number): void {
    if (this.attributes(path) !== NONE) this.attributeSets.release(this.attributes(path));
    this.routes.freeVariant(this.rows.get(path, VARIANT));
  }

  #elect(route: number, target: number, previousBest: number): number {
    const first = this.first(route, target);
    const best = first === NONE || this.nextRival(first) === NONE ? first : this.#decide(first);
    if (best === previousBest) return best;
    if (previousBest !== NONE) this.rows.add(previousBest, STATE, -BEST);
    if (best !== NONE) this.rows.add(best, STATE, BEST);
    this.#targets.rows.add(target, TargetField.routeCount, Number(best !== NONE) - Number(previousBest !== NONE));
    return best;
  }

  #decide(first: number): number {
    const rivals: number[] = [];
    for (let path = first; path !== NONE; path = this.nextRival(path)) rivals.push(path);
    const sets = rivals.map((path) => this.attributes(path));
    return rivals[this.attributeSets.indexOfBest(sets, this.routes.isMac(this.route(first)))];
  }
}
