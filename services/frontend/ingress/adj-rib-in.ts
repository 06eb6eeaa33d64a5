import { mix } from '../../lib/bytes/bytes.ts';
import { Variants } from '../../lib/rib/variants.ts';
import { Chain } from '../../lib/tables/chain.ts';
import type { Column } from '../../lib/tables/column.ts';
import { HASH_SEED, HashIndex } from '../../lib/tables/hash-index.ts';
import { NONE, type Rows } from '../../lib/tables/rows.ts';
import { SideTable } from '../../lib/tables/side-table.ts';
import { RouteField, type SharedTables } from '../rib/shared-tables.ts';

const ROUTE = 0;
const SESSION = 1;
const ATTRIBUTES = 2;
const VERSION = 3;
const RANGES = 4;
const SESSION_CHAIN = 5;
const UPDATED_AT = 7;
const WIDTH = 8;

function hashOf(route: number, session: number): number {
  return mix(mix(route ^ HASH_SEED) ^ session);
}

/** What a session keeps for this table. */
export interface PathOwner {
  readonly session: number;
  firstPath: number;
  pathCount: number;
  lastVersion: number;
}

/** For those that only read. */
export type AdjRibInView = Omit<AdjRibIn, 'create' | 'update' | 'setUpdatedAt' | 'renew' | 'destroy'>;

/**
 * What every session has announced. It is here because a withdrawal names no target, and because it is what a replay
 * repeats. Paths that policy refuses are kept too, so that an operator can see them.
 */
export class AdjRibIn {
  readonly rows: Rows;
  /** A route's row names one of its paths, which is nearly always the only one. The others are found here. */
  readonly #rivals = new HashIndex();
  readonly #ofSession: Chain;
  readonly #tables: SharedTables;
  /** What a session with ADD-PATH calls each of its paths. */
  readonly #pathIds = SideTable.ofIntegers(1);
  readonly #variants: Variants;
  #rivalCount = 0;

  constructor(tables: SharedTables) {
    this.rows = tables.routeLayout.rows(WIDTH);
    this.#ofSession = new Chain(this.rows, SESSION_CHAIN);
    this.#tables = tables;
    this.#variants = new Variants(tables.routes);
  }

  route(path: number): number {
    return this.rows.get(path, ROUTE);
  }

  /** The session's id, or 0 for a free row. */
  session(path: number): number {
    return this.rows.inUse(path) ? this.rows.get(path, SESSION) : 0;
  }

  attributes(path: number): number {
    return this.rows.get(path, ATTRIBUTES);
  }

  /** Where its NLRI lies in the route table's store. */
  nlri(path: number): number {
    return this.#variants.nlri(path, this.route(path));
  }

  /**
   * Versions wrap around, and only neighbours are ever compared. So a path counts its own changes, from where its
   * session's count stood when it was created, which puts it after a path for the same route that was withdrawn.
   */
  version(path: number): number {
    return this.rows.get(path, VERSION);
  }

  /** When the peer announced it as it is now, in seconds since 1970. */
  updatedAt(path: number): number {
    return this.rows.get(path, UPDATED_AT) >>> 0;
  }

  pathId(path: number): number {
    return this.#pathIds.get(path, 0);
  }

  pathNumber(path: number): number {
    return this.#tables.attributeSets.pathNumber(this.attributes(path));
  }

  nextOfSession(path: number): number {
    return this.#ofSession.next(path);
  }

  /** The ranges that it is published to: none if it is refused, and none for a free row. */
  ranges(path: number): number {
    return this.rows.get(path, RANGES);
  }

  find(owner: PathOwner, route: number, pathId = 0): number {
    const { rows } = this;
    const first = this.#firstOfRoute(route);
    if (first !== NONE && rows.get(first, SESSION) === owner.session && this.pathId(first) === pathId) return first;
    if (this.#rivalCount === 0) return NONE;
    const hash = hashOf(route, owner.session);
    for (let path = this.#rivals.first(hash); path !== NONE; path = this.#rivals.next(hash)) {
      const isOwn = rows.get(path, ROUTE) === route && rows.get(path, SESSION) === owner.session;
      if (isOwn && this.pathId(path) === pathId) return path;
    }
    return NONE;
  }

  /** The session's path for the route that has this path number. */
  numbered(owner: PathOwner, route: number, pathNumber: number): number {
    return this.#allFor(owner, route).find((path) => this.pathNumber(path) === pathNumber) ?? NONE;
  }

  /** The lowest path number that the session does not use for the route. */
  freePathNumber(owner: PathOwner, route: number): number {
    const used = new Set(this.#allFor(owner, route).map((path) => this.pathNumber(path)));
    let number = 0;
    while (used.has(number)) number++;
    return number;
  }

  /**
   * The session's paths, oldest first, for a walk that pauses. It leaves out paths that are added meanwhile, and checks
   * that each of the others is still there when its turn comes.
   */
  *pathsOf(owner: PathOwner): Generator<number> {
    const paths = new Int32Array(owner.pathCount);
    let left = paths.length;
    for (let path = owner.firstPath; path !== NONE; path = this.#ofSession.next(path)) paths[--left] = path;
    for (const path of paths) if (this.session(path) === owner.session) yield path;
  }

  /** For the lookahead: turns a column of routes into the attribute sets of their paths. */
  prefetchOfRoutes(column: Column): void {
    const { routes, attributeSets } = this.#tables;
    this.rows.prefetch(routes.rows.follow(column, RouteField.firstPath));
    attributeSets.rows.prefetch(this.rows.follow(column, ATTRIBUTES));
  }

  create(owner: PathOwner, route: number, pathId = 0): number {
    const { routes } = this.#tables;
    const path = this.rows.allocate();
    this.rows.set(path, ROUTE, routes.retain(route));
    this.rows.set(path, SESSION, owner.session);
    this.rows.set(path, VERSION, owner.lastVersion);
    if (pathId !== 0) this.#pathIds.set(path, 0, pathId);
    if (this.#firstOfRoute(route) === NONE) {
      routes.rows.set(route, RouteField.firstPath, path);
    } else {
      this.#rivals.add(hashOf(route, owner.session), path);
      this.#rivalCount++;
    }
    owner.firstPath = this.#ofSession.add(owner.firstPath, path);
    owner.pathCount++;
    return path;
  }

  update(owner: PathOwner, path: number, attributes: number, ranges: number, bytes: Buffer, nlriAt: number): void {
    this.#tables.attributeSets.retain(attributes);
    this.#dropContent(path);
    this.rows.set(path, ATTRIBUTES, attributes);
    this.#variants.set(path, this.route(path), bytes, nlriAt);
    this.rows.set(path, RANGES, ranges);
    this.renew(owner, path);
  }

  setUpdatedAt(path: number, ms: number): void {
    this.rows.set(path, UPDATED_AT, ms / 1000);
  }

  /** Gives the path its next version. */
  renew(owner: PathOwner, path: number): void {
    owner.lastVersion = (owner.lastVersion + 1) | 0;
    this.rows.add(path, VERSION, 1);
  }

  destroy(owner: PathOwner, path: number): void {
    const { routes } = this.#tables;
    const route = this.route(path);
    if (this.#firstOfRoute(route) === path) {
      routes.rows.set(route, RouteField.firstPath, NONE);
    } else {
      this.#rivals.remove(hashOf(route, owner.session), path);
      this.#rivalCount--;
    }
    owner.firstPath = this.#ofSession.remove(owner.firstPath, path);
    owner.pathCount--;
    this.#dropContent(path);
    this.#pathIds.clear(path);
    this.rows.release(path);
    routes.release(route);
  }

  #allFor({ session }: PathOwner, route: number): number[] {
    const paths = [this.#firstOfRoute(route)];
    const hash = hashOf(route, session);
    for (let path = this.#rivals.first(hash); path !== NONE; path = this.#rivals.next(hash)) paths.push(path);
    return paths.filter((path) => path !== NONE && this.route(path) === route && this.session(path) === session);
  }

  #firstOfRoute(route: number): number {
    return this.#tables.routes.rows.get(route, RouteField.firstPath);
  }

  #dropContent(path: number): void {
    if (this.attributes(path) !== NONE) this.#tables.attributeSets.release(this.attributes(path));
    this.#variants.clear(path);
  }
}
