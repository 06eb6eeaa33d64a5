import { NONE } from '../../lib/tables/rows.ts';
import { BacklogBits } from './backlog-bits.ts';
import type { BacklogLists } from './backlog-lists.ts';

/** What we know of a route that waits to be sent. */
export const Waiting = {
  no: 0,
  /** The peer has never had it, so if it goes before it is sent the peer need not hear of it. */
  unsent: 1,
  /** The peer holds a version of it. */
  held: 2,
} as const;

/** A backlog with more routes than this is kept as bits, and loses their order. */
export const LISTED_ROUTES = 2048;

/**
 * The routes whose change one session has yet to be sent. Only the route is noted, and what to say of it is decided
 * when it is sent, so a newer change replaces an older one. A few are a list in order of arrival. Many are two bits
 * for each route in the table at most, so that a peer that stops reading costs next to nothing.
 */
export class Backlog {
  size = 0;
  readonly #lists: BacklogLists;
  #list: number = NONE;
  #first: number = NONE;
  #last: number = NONE;
  /** A route that no longer waits keeps its row until the list is drained or empty. */
  #listed = 0;
  #bits: BacklogBits | undefined;

  constructor(lists: BacklogLists) {
    this.#lists = lists;
  }

  get(route: number): number {
    return this.#bits ? this.#bits.get(route) : this.#lists.waiting(this.#rowOf(route));
  }

  /** Has the route wait, unless it does already. Returns what was known of it before. */
  add(route: number, waiting: number): number {
    if (this.#bits || this.#rowOf(route) !== NONE) {
      const before = this.get(route);
      if (before === Waiting.no) this.set(route, waiting);
      return before;
    }
    this.#lists.setWaiting(this.#append(route), waiting);
    this.size++;
    if (this.#listed > LISTED_ROUTES) this.#moveToBits();
    return Waiting.no;
  }

  set(route: number, waiting: number): void {
    this.size += Number(waiting !== Waiting.no) - Number(this.get(route) !== Waiting.no);
    if (this.#bits) this.#bits.set(route, waiting);
    else this.#lists.setWaiting(this.#rowOf(route) || this.#append(route), waiting);
    if (this.size === 0) this.drain(() => {});
    else if (this.#listed > LISTED_ROUTES) this.#moveToBits();
  }

  /** Takes out about as many routes as make a good write. Each route's turn comes, however many others change. */
  drain(visit: (route: number, waiting: number) => void): void {
    if (this.#bits) {
      for (const goal = Math.max(0, this.size - LISTED_ROUTES); this.size > goal; ) {
        this.size -= this.#bits.drainPage(visit);
      }
      if (this.size === 0) this.#bits = undefined;
    } else {
      this.size = 0;
      this.#drainList(visit);
    }
  }

  #rowOf(route: number): number {
    return this.#first === NONE ? NONE : this.#lists.find(this.#list, route);
  }

  #append(route: number): number {
    if (this.#first === NONE) this.#list = this.#lists.newList();
    this.#last = this.#lists.append(this.#list, this.#last, route);
    if (this.#first === NONE) this.#first = this.#last;
    this.#listed++;
    return this.#last;
  }

  #drainList(visit: (route: number, waiting: number) => void): void {
    const lists = this.#lists;
    const list = this.#list;
    let row = this.#first;
    if (row === NONE) return;
    this.#first = NONE;
    this.#last = NONE;
    this.#listed = 0;
    for (; row !== NONE; row = lists.shift(row)) {
      const waiting = lists.waiting(row);
      if (waiting !== Waiting.no) visit(lists.route(row), waiting);
    }
    lists.endList(list);
  }

  #moveToBits(): void {
    const bits = new BacklogBits();
    this.#drainList((route, waiting) => bits.set(route, waiting));
    this.#bits = bits;
  }
}
