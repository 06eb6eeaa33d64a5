import { NONE, type Rows } from './rows.ts';

/**
 * Doubly linked lists threaded through two neighbouring fields of a table's rows. A list is known by its first row,
 * which its owner stores: `first = chain.add(first, row)`.
 */
export class Chain {
  readonly #rows: Rows;
  readonly #next: number;
  readonly #previous: number;

  constructor(rows: Rows, firstField: number) {
    this.#rows = rows;
    this.#next = firstField;
    this.#previous = firstField + 1;
  }

  next(row: number): number {
    return this.#rows.get(row, this.#next);
  }

  add(first: number, row: number): number {
    this.#rows.set(row, this.#next, first);
    this.#rows.set(row, this.#previous, NONE);
    if (first !== NONE) this.#rows.set(first, this.#previous, row);
    return row;
  }

  remove(first: number, row: number): number {
    const next = this.next(row);
    const previous = this.#rows.get(row, this.#previous);
    if (next !== NONE) this.#rows.set(next, this.#previous, previous);
    if (previous === NONE) return next;
    this.#rows.set(previous, this.#next, next);
    return first;
  }
}

/** The same through one field, for lists so short that removal may search them. */
export class ShortChain {
  readonly #rows: Rows;
  readonly #next: number;

  constructor(rows: Rows, field: number) {
    this.#rows = rows;
    this.#next = field;
  }

  next(row: number): number {
    return this.#rows.get(row, this.#next);
  }

  add(first: number, row: number): number {
    this.#rows.set(row, this.#next, first);
    return row;
  }

  remove(first: number, row: number): number {
    if (first === row) return this.next(row);
    let previous = first;
    while (this.next(previous) !== row) previous = this.next(previous);
    this.#rows.set(previous, this.#next, this.next(row));
    return first;
  }

  /** The first row whose `field` is `value`. */
  find(first: number, field: number, value: number): number {
    let row = first;
    while (row !== NONE && this.#rows.get(row, field) !== value) row = this.next(row);
    return row;
  }
}
