import type { Column } from './column.ts';
import type { RowIndex } from './hash-index.ts';
import { NONE } from './rows.ts';

const ROWS_PER_BUCKET = 1.5;
const CHUNK_BITS = 11;
const CHUNK_MASK = (1 << CHUNK_BITS) - 1;

/** An array of rows that grows by chunks, so that it leaves no smaller copy for the garbage collector to find. */
class RowArray {
  readonly #chunks: Int32Array[] = [];

  get(at: number): number {
    return at >> CHUNK_BITS < this.#chunks.length ? this.#chunks[at >> CHUNK_BITS][at & CHUNK_MASK] : NONE;
  }

  set(at: number, row: number): void {
    while (at >> CHUNK_BITS >= this.#chunks.length) this.#chunks.push(new Int32Array(1 << CHUNK_BITS));
    this.#chunks[at >> CHUNK_BITS][at & CHUNK_MASK] = row;
  }
}

/**
 * An index in a third of the memory of a `HashIndex`. It keeps no hashes, so the caller has more keys to compare. Each
 * bucket is a chain of rows, and the index grows by splitting one bucket at a time.
 */
export class LeanIndex implements RowIndex {
  readonly #firstOfBucket = new RowArray();
  readonly #nextOfRow = new RowArray();
  readonly #hashOf: (row: number) => number;
  #size = 0;
  #bucketCount = 1;
  /** The least power of two that is no less than the number of buckets, less one. */
  #mask = 0;
  #found = NONE;

  constructor(hashOf: (row: number) => number) {
    this.#hashOf = hashOf;
  }

  first(hash: number): number {
    this.#found = this.#firstOfBucket.get(this.#bucketOf(hash));
    return this.#found;
  }

  next(): number {
    this.#found = this.#nextOfRow.get(this.#found);
    return this.#found;
  }

  add(hash: number, row: number): void {
    this.#place(hash, row);
    if (++this.#size > this.#bucketCount * ROWS_PER_BUCKET) this.#split();
  }

  remove(hash: number, row: number): void {
    const nexts = this.#nextOfRow;
    let before = this.first(hash);
    this.#size--;
    if (before === row) {
      this.#firstOfBucket.set(this.#bucketOf(hash), nexts.get(row));
      return;
    }
    while (nexts.get(before) !== row) before = nexts.get(before);
    nexts.set(before, nexts.get(row));
  }

  prefetch(column: Column): void {
    const { values, size } = column;
    for (let i = 0; i < size; i++) column.checksum ^= this.first(values[i]);
  }

  lookUp(column: Column): Column {
    const { values, size } = column;
    column.clear();
    for (let i = 0; i < size; i++) column.add(this.first(values[i]));
    return column;
  }

  /** A bucket that does not exist yet is part of the one whose number lacks its highest bit. */
  #bucketOf(hash: number): number {
    const bucket = hash & this.#mask;
    return bucket < this.#bucketCount ? bucket : bucket & (this.#mask >>> 1);
  }

  #place(hash: number, row: number): void {
    const bucket = this.#bucketOf(hash);
    this.#nextOfRow.set(row, this.#firstOfBucket.get(bucket));
    this.#firstOfBucket.set(bucket, row);
  }

  #split(): void {
    const added = this.#bucketCount++;
    if (added > this.#mask) this.#mask = 2 * this.#mask + 1;
    const bucket = added & (this.#mask >>> 1);
    let row = this.#firstOfBucket.get(bucket);
    this.#firstOfBucket.set(bucket, NONE);
    while (row !== NONE) {
      const next = this.#nextOfRow.get(row);
      this.#place(this.#hashOf(row), row);
      row = next;
    }
  }
}
