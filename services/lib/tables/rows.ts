/**
 * The tables that hold millions of entries are rows of integers in one typed array. A row costs no object header, is
 * never visited by the garbage collector, and usually sits in one cache line. Rows refer to each other by number.
 */

import type { Column } from './column.ts';

/** No row has this number, so a zeroed field refers to nothing. */
export const NONE = 0;

const FREE_LINK = 1;
/** An array of such a length has pages of its own, which take no memory until they are used. So it may grow in fewer steps. */
const LONG_STRIDE_FROM = 2 ** 14;
const LONG_STRIDE_TO = 2 ** 24;
const NO_CELLS = new Int32Array(0);

/** The owner keeps field 0 of a row in use non-zero; that is how a scan tells it from a free one. */
export class Rows {
  /** Rows in use. */
  size = 0;
  /** Every row in use is below this. */
  limit = 1;
  readonly #width: number = 0;
  #cells = NO_CELLS;
  #firstFree = NONE;

  constructor(width: number) {
    this.#width = Math.max(width, FREE_LINK + 1);
    this.#cells = new Int32Array(16 * this.#width);
  }

  /** A row of zeros. */
  allocate(): number {
    this.size++;
    const reused = this.#firstFree;
    if (reused !== NONE) {
      this.#firstFree = this.get(reused, FREE_LINK);
      this.set(reused, FREE_LINK, 0);
      return reused;
    }
    this.makeRoomFor(this.limit);
    return this.limit++;
  }

  release(row: number): void {
    this.clear(row);
    this.set(row, FREE_LINK, this.#firstFree);
    this.#firstFree = row;
    this.size--;
  }

  inUse(row: number): boolean {
    return this.get(row, 0) !== 0;
  }

  get(row: number, field: number): number {
    return this.#cells[row * this.#width + field];
  }

  set(row: number, field: number, value: number): void {
    this.#cells[row * this.#width + field] = value;
  }

  /** Returns the new value. */
  add(row: number, field: number, amount: number): number {
    const value = this.get(row, field) + amount;
    this.set(row, field, value);
    return value;
  }

  /** Reads the column's rows, from this place in it on. */
  prefetch(column: Column, from = 0): void {
    const cells = this.#cells;
    const width = this.#width;
    const { values, size } = column;
    let sum = 0;
    for (let i = from; i < size; i++) sum ^= cells[values[i] * width] ^ cells[values[i] * width + width - 1];
    column.checksum ^= sum;
  }

  /** Puts one of its fields in the place of each row. */
  follow(column: Column, field: number): Column {
    const { values, size } = column;
    column.clear();
    for (let i = 0; i < size; i++) column.add(this.get(values[i], field));
    return column;
  }

  /** For a column of the first rows of lists: reads those, and adds and reads up to `depth` more of each list. */
  prefetchLists(column: Column, nextField: number, depth: number): void {
    this.prefetch(column);
    for (let start = 0, left = depth; left > 0 && start < column.size; left--) {
      const end = column.size;
      for (; start < end; start++) column.add(this.get(column.values[start], nextField));
      this.prefetch(column, end);
    }
  }

  protected clear(row: number): void {
    const cells = this.#cells;
    for (let at = row * this.#width, end = at + this.#width; at < end; at++) cells[at] = 0;
  }

  /** For the row after the last. */
  protected makeRoomFor(row: number): void {
    const { length } = this.#cells;
    if ((row + 1) * this.#width <= length) return;
    const larger = new Int32Array(length * (length >= LONG_STRIDE_FROM && length < LONG_STRIDE_TO ? 4 : 2));
    larger.set(this.#cells);
    this.#cells = larger;
  }
}
