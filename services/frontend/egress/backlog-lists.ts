import { ShortChain } from '../../lib/tables/chain.ts';
import { HASH_SEED } from '../../lib/tables/hash-index.ts';
import { NONE, Rows } from '../../lib/tables/rows.ts';

const LIST = 0;
const ROUTE = 1;
const WAITING = 2;
const NEXT = 3;
const NEXT_IN_BUCKET = 4;

const MIN_BUCKET_BITS = 12;
/** Buckets that a burst has left nearly empty would cost a trip to memory for every look. */
const MIN_LOAD = 1 / 32;
const LIST_FACTOR = HASH_SEED | 1;
const SPREAD = 0x9e3779b1 | 0;

/**
 * Where all backlogs keep their lists. The few rows in use at a time stay in the cache, whichever sessions they serve.
 * A row is made and removed for every route that any session is sent, so it is found through a chain of its own.
 */
export class BacklogLists {
  readonly #rows = new Rows(NEXT_IN_BUCKET + 1);
  readonly #ofBucket = new ShortChain(this.#rows, NEXT_IN_BUCKET);
  readonly #freeLists: number[] = [];
  #buckets = new Int32Array(1 << MIN_BUCKET_BITS);
  #bucketShift = 32 - MIN_BUCKET_BITS;
  #lastList = 0;

  /** The rows of all lists. */
  get size(): number {
    return this.#rows.size;
  }

  /** A list has a number only while it has rows, so the numbers never run out. */
  newList(): number {
    return this.#freeLists.pop() ?? ++this.#lastList;
  }

  endList(list: number): void {
    this.#freeLists.push(list);
    const isSparse = this.#rows.size < this.#buckets.length * MIN_LOAD;
    if (isSparse && this.#bucketShift <= 30 - MIN_BUCKET_BITS) this.#resize(this.#bucketShift + 2);
  }

  route(row: number): number {
    return this.#rows.get(row, ROUTE);
  }

  /** 0 for `NONE`. */
  waiting(row: number): number {
    return this.#rows.get(row, WAITING);
  }

  setWaiting(row: number, waiting: number): void {
    this.#rows.set(row, WAITING, waiting);
  }

  find(list: number, route: number): number {
    const rows = this.#rows;
    let row = this.#buckets[this.#bucketOf(list, route)];
    while (row !== NONE && (rows.get(row, ROUTE) !== route || rows.get(row, LIST) !== list)) {
      row = this.#ofBucket.next(row);
    }
    return row;
  }

  /** `last` is the list's last row so far, or `NONE`. */
  append(list: number, last: number, route: number): number {
    const rows = this.#rows;
    if (2 * rows.size > this.#buckets.length) this.#resize(this.#bucketShift - 1);
    const row = rows.allocate();
    rows.set(row, LIST, list);
    rows.set(row, ROUTE, route);
    if (last !== NONE) rows.set(last, NEXT, row);
    this.#place(row, this.#bucketOf(list, route));
    return row;
  }

  /** For a list's first row. Returns the next. */
  shift(row: number): number {
    const rows = this.#rows;
    const next = rows.get(row, NEXT);
    const bucket = this.#bucketOf(rows.get(row, LIST), rows.get(row, ROUTE));
    this.#buckets[bucket] = this.#ofBucket.remove(this.#buckets[bucket], row);
    rows.release(row);
    return next;
  }

  #bucketOf(list: number, route: number): number {
    return Math.imul((Math.imul(list, LIST_FACTOR) + route) | 0, SPREAD) >>> this.#bucketShift;
  }

  #place(row: number, bucket: number): void {
    this.#buckets[bucket] = this.#ofBucket.add(this.#buckets[bucket], row);
  }

  #resize(bucketShift: number): void {
    const rows = this.#rows;
    const old = this.#buckets;
    this.#buckets = new Int32Array(2 ** (32 - bucketShift));
    this.#bucketShift = bucketShift;
    for (let bucket = 0; bucket < old.length; bucket++) {
      for (let row = old[bucket], next = row; row !== NONE; row = next) {
        next = this.#ofBucket.next(row);
        this.#place(row, this.#bucketOf(rows.get(row, LIST), rows.get(row, ROUTE)));
      }
    }
  }
}
