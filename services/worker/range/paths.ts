/**
 * A range's paths: one row for each route, target, session and path number. Of the paths for one route under one target, one is
 * the best; the others stay as backups.
 */

import { AttributeTable } from '../../lib/rib/attribute-table.ts';
import { RouteTable } from '../../lib/rib/route-table.ts';
import type { TargetTable } from '../../lib/rib/target-table.ts';
import { Variants } from '../../lib/rib/variants.ts';
import type { Column } from '../../lib/tables/column.ts';
import { NONE, type Rows } from '../../lib/tables/rows.ts';
import { type ChainCursor, WalkableChain } from '../../lib/tables/walkable-chain.ts';
import type { RangeContext } from './context.ts';
import { PATH_WIDTH, PathField, ROUTE_BEST_PATH } from './path-fields.ts';
import { Rivals } from './rivals.ts';
import type { Session } from './session.ts';
import type { SessionTable } from './session-table.ts';
import { TargetField } from './targets.ts';
import { Trait } from './traits.ts';

const { route: ROUTE, target: TARGET, session: SESSION, attributes: ATTRIBUTES } = PathField;
const { version: VERSION, state: STATE } = PathField;

const TRAITS = 7;
const BEST = 8;
const MARK_SHIFT = 4;

/** What comparing a path with its rivals costs, in the steps of a slice. */
const ELECTION_STEPS = 8;

export interface PathListener {
  /** `best` is `NONE` when the last path has gone. */
  bestChanged(route: number, target: number, best: number, wasPinned: boolean): void;
  /** Runs for a path that has or had rivals, once it has been stored, changed or taken from among them. */
  rivalsChanged(route: number, target: number, path: number): void;
  /** Runs for a path that is new or has changed, before it is compared with its rivals. */
  contentChanged(path: number): void;
  /** Runs once nobody is offered the path any more, while its row can still be read. */
  removed(path: number): void;
  /** Runs for every path that is stored or removed and has traits, before or after. */
  traitsApplied(path: number, before: number, after: number): void;
}

/** A path as it arrives. The caller holds a reference to its route, target and attribute set. */
export interface IncomingPath {
  session: Session;
  route: number;
  target: number;
  attributes: number;
  version: number;
  traits: number;
  mark: number;
  /** When its peer announced it, in seconds since 1970, or 0 if that is not known. */
  updatedAt: number;
}

export class Paths {
  readonly rows: Rows;
  readonly routes: RouteTable;
  readonly attributeSets: AttributeTable = new AttributeTable();
  readonly #variants: Variants;
  readonly #ofTarget: WalkableChain;
  readonly #ofSession: WalkableChain;
  readonly #rivals: Rivals;
  readonly #context: RangeContext;
  readonly #targets: TargetTable;
  readonly #sessions: SessionTable;
  readonly #listener: PathListener;

  constructor(context: RangeContext, targets: TargetTable, sessions: SessionTable, listener: PathListener) {
    this.rows = context.routeLayout.rows(PATH_WIDTH);
    this.routes = new RouteTable(ROUTE_BEST_PATH + 1, context.routeLayout);
    this.#variants = new Variants(this.routes);
    this.#ofTarget = new WalkableChain(this.rows, PathField.targetChain);
    this.#ofSession = new WalkableChain(this.rows, PathField.sessionChain);
    this.#rivals = new Rivals(this.rows, this.routes, this.attributeSets, context.tuning);
    this.#context = context;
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
    return this.#variants.nlri(path, this.route(path));
  }

  version(path: number): number {
    return this.rows.get(path, VERSION);
  }

  updatedAt(path: number): number {
    return this.rows.get(path, PathField.updatedAt) >>> 0;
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

  cursorOfTarget(target: number): ChainCursor {
    return this.#ofTarget.cursor(this.firstOfTarget(target));
  }

  cursorOfSession(session: Session): ChainCursor {
    return this.#ofSession.cursor(session.firstPath);
  }

  best(route: number, target: number): number {
    return this.#rivals.best(route, target);
  }

  find(route: number, target: number, session: Session, pathNumber: number): number {
    return this.#rivals.find(this.best(route, target), session.slot, pathNumber);
  }

  /** Must run before the first path with a number above 0 is stored. */
  expectPathNumbers(): void {
    this.#rivals.hasPathNumbers = true;
  }

  /** The number of a path with this attribute set. */
  numberIn(attributes: number): number {
    return this.#rivals.hasPathNumbers ? this.attributeSets.pathNumber(attributes) : 0;
  }

  hasRivals(route: number, target: number): boolean {
    return this.#rivals.hasRivals(this.best(route, target));
  }

  /** The best so many paths for the route under the target, the best first. */
  top(route: number, target: number, count: number): number[] {
    return this.#rivals.top(this.best(route, target), count);
  }

  /** All paths for the route under the target. */
  rivals(route: number, target: number): number[] {
    return this.#rivals.all(this.best(route, target));
  }

  /** The paths with this number that a peer's sessions have for the route under the target. */
  ofPeer(route: number, target: number, peer: number, pathNumber = 0): number[] {
    const best = this.best(route, target);
    const isWanted = (path: number): boolean =>
      this.session(path).peer === peer && this.numberIn(this.attributes(path)) === pathNumber;
    if (!this.#rivals.areMany(best)) return this.#rivals.all(best).filter(isWanted);
    const sessions = [...this.#sessions.liveOf(peer), ...this.#sessions.staleOf(peer)];
    return sessions.map(({ slot }) => this.#rivals.find(best, slot, pathNumber)).filter((path) => path !== NONE);
  }

  /** Returns the path's row. */
  put(incoming: IncomingPath, bytes: Buffer, nlriAt: number): number {
    const { rows } = this;
    const { route, target, traits } = incoming;
    const previousBest = this.best(route, target);
    const wasPinned = previousBest !== NONE && this.isPinned(previousBest);
    const path =
      this.#rivals.find(previousBest, incoming.session.slot, this.numberIn(incoming.attributes)) ||
      this.#create(incoming);
    const state = rows.get(path, STATE);
    const changed =
      incoming.attributes !== this.attributes(path) ||
      incoming.version !== this.version(path) ||
      ((state ^ traits) & Trait.pinned) !== 0;
    rows.set(path, STATE, traits | (state & BEST) | (incoming.mark << MARK_SHIFT));
    if (changed || incoming.updatedAt > 0) rows.set(path, PathField.updatedAt, incoming.updatedAt);
    if (changed) {
      this.#setContent(path, incoming, bytes, nlriAt);
      this.#listener.contentChanged(path);
      const best = this.#rivals.put(previousBest, path);
      this.#noteBest(target, previousBest, best);
      if (previousBest !== NONE && this.#rivals.hasRivals(best)) this.#listener.rivalsChanged(route, target, path);
      if (best !== previousBest || best === path) this.#listener.bestChanged(route, target, best, wasPinned);
    }
    if ((state | traits) & TRAITS) this.#listener.traitsApplied(path, state & TRAITS, traits);
    return path;
  }

  /** Changes nothing else about the path. The caller holds a reference to the set. */
  setAttributes(path: number, attributes: number): void {
    const state = this.rows.get(path, STATE);
    const key = { session: this.session(path), route: this.route(path), target: this.target(path) };
    const rest = { attributes, version: this.version(path), traits: state & TRAITS, mark: state >>> MARK_SHIFT };
    this.put(
      { updatedAt: this.updatedAt(path), ...key, ...rest },
      Buffer.from(this.routes.store.view(this.nlri(path))),
      0,
    );
  }

  remove(path: number): void {
    const { rows, routes } = this;
    const route = this.route(path);
    const target = this.target(path);
    const session = this.session(path);
    const previousBest = this.best(route, target);
    this.#targets.rows.set(target, TargetField.firstPath, this.#ofTarget.remove(this.firstOfTarget(target), path));
    session.firstPath = this.#ofSession.remove(session.firstPath, path);
    session.pathCount--;
    this.#targets.rows.add(target, TargetField.pathCount, -1);
    const best = this.#rivals.remove(previousBest, path);
    this.#noteBest(target, previousBest, best);
    if (best !== previousBest) this.#listener.bestChanged(route, target, best, this.isPinned(previousBest));
    if (best !== NONE) this.#listener.rivalsChanged(route, target, path);
    const traits = rows.get(path, STATE) & TRAITS;
    if (traits) this.#listener.traitsApplied(path, traits, 0);
    this.#listener.removed(path);
    this.#dropContent(path);
    rows.release(path);
    routes.release(route);
    this.#targets.release(target);
  }

  /** For the lookahead: turns a column of routes into their best paths. */
  prefetchOfRoutes(routes: Column): void {
    this.rows.prefetch(this.routes.rows.follow(routes, ROUTE_BEST_PATH));
  }

  /** And those into their attribute sets. */
  prefetchAttributes(paths: Column): void {
    this.attributeSets.rows.prefetch(this.rows.follow(paths, ATTRIBUTES));
  }

  #create({ route, target, session }: IncomingPath): number {
    const { rows, routes } = this;
    const path = rows.allocate();
    rows.set(path, ROUTE, routes.retain(route));
    rows.set(path, TARGET, this.#targets.retain(target));
    rows.set(path, SESSION, session.slot);
    this.#targets.rows.set(target, TargetField.firstPath, this.#ofTarget.add(this.firstOfTarget(target), path));
    session.firstPath = this.#ofSession.add(session.firstPath, path);
    session.pathCount++;
    this.#targets.rows.add(target, TargetField.pathCount, 1);
    return path;
  }

  #setContent(path: number, { route, target, attributes, version }: IncomingPath, bytes: Buffer, nlriAt: number): void {
    const { rows } = this;
    this.attributeSets.retain(attributes);
    this.#dropContent(path);
    rows.set(path, ATTRIBUTES, attributes);
    this.#variants.set(path, route, bytes, nlriAt);
    rows.set(path, VERSION, version);
    if (this.attributeSets.isLarge(attributes)) this.#targets.rows.add(target, TargetField.largePaths, 1);
  }

  #dropContent(path: number): void {
    const attributes = this.attributes(path);
    if (attributes === NONE) return;
    if (this.attributeSets.isLarge(attributes)) this.#targets.rows.add(this.target(path), TargetField.largePaths, -1);
    this.attributeSets.release(attributes);
    this.#variants.clear(path);
  }

  #noteBest(target: number, before: number, after: number): void {
    if (before !== NONE && after !== NONE) this.#context.tasks.spend(ELECTION_STEPS);
    if (after === before) return;
    if (before !== NONE) this.rows.add(before, STATE, -BEST);
    if (after !== NONE) this.rows.add(after, STATE, BEST);
    this.#targets.rows.add(target, TargetField.routeCount, Number(after !== NONE) - Number(before !== NONE));
  }
}
