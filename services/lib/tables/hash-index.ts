import { randomInt } from 'node:crypto';
import type { Column } from './column.ts';
import { NONE } from './rows.ts';

/** Differs between processes, so that a peer cannot choose keys that collide. Nothing is ever listed in hash order. */
export const HASH_SEED: number = randomInt(2 ** 30);

const MAX_LOAD = 0.7;
/** An index that a burst has left nearly empty would cost a trip to memory for every look. */
const MIN_LOAD = 1 / 32;
const MIN_SHRUNK_SLOTS = 2048;

/**
 * From a hash to the rows that may have it. The caller compares the keys:
 * `for (let row = index.first(hash); row !== NONE; row = index.next(hash))`.
 */
export interface RowIndex {
  first(hash: number): number;
  next(hash: number): number;
  add(hash: number, row: number): void;
  remove(hash: number, row: number): void;
  /** Reads the slots of a column of hashes. */
  prefetch(column: Column): void;
  /** Puts the first row that may have it in the place of each hash. */
  lookUp(column: Column): Column;
}

/** It probes linearly, and names only rows that do have the hash. */
export class HashIndex implements RowIndex {
  /** A hash and a row for each slot. */
  #cells = new Int32Array(2 * 16);
  #mask = 15;
  #size = 0;
  #probe = 0;

  first(hash: number): number {
    this.#probe = hash - 1;
    return this.next(hash);
  }

  next(hash: number): number {
    const cells = this.#cells;
    const mask = this.#mask;
    let slot = (this.#probe + 1) & mask;
    while (cells[2 * slot + 1] !== NONE && cells[2 * slot] !== hash) slot = (slot + 1) & mask;
    this.#probe = slot;
    return cells[2 * slot + 1];
  }

  add(hash: number, row: number): void {
    if (++this.#size > this.#mask * MAX_LOAD) this.#resize(2 * (this.#mask + 1));
    this.#place(hash, row);
  }

  remove(hash: number, row: number): void {
    const cells = this.#cells;
    const mask = this.#mask;
    let hole = hash & mask;
    while (cells[2 * hole + 1] !== row) hole = (hole + 1) & mask;
    // Later entries move up into the hole, so that churn leaves no tombstones behind.
    for (let slot = (hole + 1) & mask; cells[2 * slot + 1] !== NONE; slot = (slot + 1) & mask) {
      if (((slot - (cells[2 * slot] & mask)) & mask) < ((slot - hole) & mask)) continue;
      cells[2 * hole] = cells[2 * slot];
      cells[2 * hole + 1] = cells[2 * slot + 1];
      hole = slot;
    }
    cells[2 * hole + 1] = NONE;
    if (--this.#size < mask * MIN_LOAD && mask >= 4 * MIN_SHRUNK_SLOTS) this.#resize((mask + 1) / 4);
  }

  prefetch(column: Column): void {
    const cells = this.#cells;
    const mask = this.#mask;
    const { values, size } = column;
    let sum = 0;
    for (let i = 0; i < size; i++) sum ^= cells[2 * (values[i] & mask)];
    column.checksum ^= sum;
  }

  lookUp(column: Column): Column {
    const { values, size } = column;
    column.clear();
    for (let i = 0; i < size; i++) column.add(this.first(values[i]));
    return column;
  }

  #place(hash: number, row: number): void {
    const cells = this.#cells;
    let slot = hash & this.#mask;
    while (cells[2 * slot + 1] !== NONE) slot = (slot + 1) & this.#mask;
    cells[2 * slot] = hash;
    cells[2 * slot + 1] = row;
  }

  #resize(slots: number): void {
    const old = this.#cells;
    this.#cells = new Int32Array(2 * slots);
    this.#mask = slots - 1;
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== NONE) this.#place(old[at], old[at + 1]);
  }
}
