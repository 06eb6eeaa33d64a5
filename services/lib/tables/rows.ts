/**
 * The tables that hold millions of entries are rows of integers in one typed array. A row costs no object header, is
 * never visited by the garbage collector, and usually sits in one cache line. Rows refer to each other by number.
 */

/** No row has this number, so a zeroed field refers to nothing. */
export const NONE = 0;

const FREE_LINK = 1;

/** The owner keeps field 0 of a row in use non-zero; that is how a scan tells it from a free one. */
export class Rows {
  /** Rows in use. */
  size = 0;
  /** Every row in use is below this. */
  limit = 1;
  readonly #width: number;
  #cells: Int32Array;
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
    if ((this.limit + 1) * this.#width > this.#cells.length) {
      const larger = new Int32Array(this.#cells.length * 2);
      larger.set(this.#cells);
      this.#cells = larger;
    }
    return this.limit++;
  }

  release(row: number): void {
    for (let field = 0; field < this.#width; field++) this.set(row, field, 0);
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
}
