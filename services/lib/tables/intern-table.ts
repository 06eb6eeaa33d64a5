import { hashBytes, mix, sameBytes } from '../bytes/bytes.ts';
import { ByteStore } from './byte-store.ts';
import { Column } from './column.ts';
import { HASH_SEED, type RowIndex } from './hash-index.ts';
import { FAST_LAYOUT, type Layout } from './layout.ts';
import { NONE, type Rows } from './rows.ts';

const ADDRESS = 0;
const REFERENCES = 1;
/** The first field of a row that is the subclass's own. */
export const FIRST_SUBCLASS_FIELD = 2;
/** Only in a `StringTable`. Its strings may be long, and are mostly released without having been looked up. */
const HASH = FIRST_SUBCLASS_FIELD;
/** The first field of a `StringTable`'s row that is the owner's to use. */
export const FIRST_OWN_FIELD: number = HASH + 1;

const scratch = new Column(2048);

/** Stores each distinct byte string once, under a row number, for as long as anything refers to it. */
export abstract class InternTable {
  readonly rows: Rows;
  readonly store: ByteStore = new ByteStore();
  /** Few strings are longer. */
  protected readonly usualBytes: number = 96;
  readonly #index: RowIndex;

  constructor(width: number, layout: Layout = FAST_LAYOUT) {
    this.rows = layout.rows(width);
    this.#index = layout.index((row) => this.hashOf(row));
  }

  abstract hash(bytes: Uint8Array, start: number, end: number): number;
  protected abstract matches(address: number, bytes: Uint8Array, start: number, end: number): boolean;

  find(bytes: Uint8Array, start: number, end: number): number {
    return this.#find(this.hash(bytes, start, end), bytes, start, end);
  }

  /** Finds or stores the string and takes a reference to it. */
  acquire(bytes: Uint8Array, start: number, end: number): number {
    const hash = this.hash(bytes, start, end);
    let row = this.#find(hash, bytes, start, end);
    if (row === NONE) {
      row = this.rows.allocate();
      this.rows.set(row, ADDRESS, this.store.put(bytes, start, end));
      this.noteHash(row, hash);
      this.#index.add(hash, row);
    }
    return this.retain(row);
  }

  retain(row: number): number {
    this.rows.add(row, REFERENCES, 1);
    return row;
  }

  release(row: number): void {
    if (this.rows.add(row, REFERENCES, -1) > 0) return;
    this.#index.remove(this.hashOf(row), row);
    this.store.free(this.address(row));
    this.rows.release(row);
  }

  /** Where the string lies in `store`. */
  address(row: number): number {
    return this.rows.get(row, ADDRESS);
  }

  /** The steps of a lookahead begin with a column of hashes. */
  prefetchSlots(hashes: Column): void {
    this.#index.prefetch(hashes);
  }

  /** Turns hashes into the rows that they probably mean. */
  lookUp(hashes: Column): void {
    this.rows.prefetch(this.#index.lookUp(hashes));
  }

  prefetchStrings(rows: Column): void {
    this.store.prefetch(this.rows.follow(scratch.clear().addAll(rows), ADDRESS), this.usualBytes);
  }

  protected noteHash(_row: number, _hash: number): void {}

  protected hashOf(row: number): number {
    const { store } = this;
    const address = this.address(row);
    return this.hash(store.page(address), store.start(address), store.end(address));
  }

  #find(hash: number, bytes: Uint8Array, start: number, end: number): number {
    for (let row = this.#index.first(hash); row !== NONE; row = this.#index.next(hash)) {
      if (this.matches(this.address(row), bytes, start, end)) return row;
    }
    return NONE;
  }
}

/** For strings that are the same only if all their bytes are. */
export class StringTable extends InternTable {
  hash(bytes: Uint8Array, start: number, end: number): number {
    return mix(hashBytes(HASH_SEED, bytes, start, end));
  }

  /** For rows that may be about to lose their last reference. */
  prefetchRelease(rows: Column): void {
    this.prefetchSlots(this.rows.follow(scratch.clear().addAll(rows), HASH));
  }

  protected override noteHash(row: number, hash: number): void {
    this.rows.set(row, HASH, hash);
  }

  protected override hashOf(row: number): number {
    return this.rows.get(row, HASH);
  }

  protected matches(address: number, bytes: Uint8Array, start: number, end: number): boolean {
    const { store } = this;
    const length = end - start;
    return (
      store.length(address) === length && sameBytes(store.page(address), store.start(address), bytes, start, length)
    );
  }
}
