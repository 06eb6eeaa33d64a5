import { copyBytes, NO_BYTES, readI32, readU16, writeI32 } from '../bytes/bytes.ts';
import type { Column } from './column.ts';
import { NONE } from './rows.ts';

export const MAX_STORED_BYTES = 0xffff;

const LENGTH_BYTES = 2;
const GRAIN_BITS = 2;
/** Pages double in size up to this, so that there are few and their headers stay in the cache. */
const PAGE_BITS = 22;
const OFFSET_BITS = PAGE_BITS - GRAIN_BITS;
const OFFSET_MASK = (1 << OFFSET_BITS) - 1;
/** What an address has bits for. That is 16 GB, and freed blocks are used again, so only a table's size counts. */
const MAX_PAGES = 2 ** (32 - OFFSET_BITS);
const FIRST_PAGE_BITS = 10;
const FINE_GRAINS = 128;
/** A freed block holds its length and the address of the next. */
const MIN_GRAINS = 2;

/** A small block wastes under a grain. Large ones come in powers of two, so that few sizes share the freed space. */
function grainsFor(length: number): number {
  const grains = Math.max(MIN_GRAINS, (LENGTH_BYTES + length + (1 << GRAIN_BITS) - 1) >> GRAIN_BITS);
  return grains <= FINE_GRAINS ? grains : 1 << (32 - Math.clz32(grains - 1));
}

function classOf(grains: number): number {
  return grains <= FINE_GRAINS ? grains : FINE_GRAINS + 32 - Math.clz32(grains);
}

const SIZE_CLASSES = classOf(grainsFor(MAX_STORED_BYTES)) + 1;

/**
 * Byte strings in pages that never move, each known by an integer address: its bytes are `page(address)` from
 * `start(address)` to `end(address)`. A freed block is reused by the next string of its size.
 */
export class ByteStore {
  /** Page 0 stays empty, which keeps `NONE` from being an address. */
  readonly #pages: Buffer[] = [NO_BYTES];
  readonly #firstFree = new Int32Array(SIZE_CLASSES);
  #used = 0;

  put(bytes: Uint8Array, start: number, end: number): number {
    const address = this.#allocate(grainsFor(end - start));
    const page = this.page(address);
    const at = this.start(address);
    page[at - 2] = (end - start) >>> 8;
    page[at - 1] = end - start;
    copyBytes(bytes, start, end, page, at);
    return address;
  }

  free(address: number): void {
    const sizeClass = classOf(grainsFor(this.length(address)));
    writeI32(this.page(address), this.start(address), this.#firstFree[sizeClass]);
    this.#firstFree[sizeClass] = address;
  }

  page(address: number): Buffer {
    return this.#pages[address >>> OFFSET_BITS];
  }

  start(address: number): number {
    return ((address & OFFSET_MASK) << GRAIN_BITS) + LENGTH_BYTES;
  }

  length(address: number): number {
    return readU16(this.page(address), this.start(address) - LENGTH_BYTES);
  }

  end(address: number): number {
    return this.start(address) + this.length(address);
  }

  /** A view that holds until the string is freed. */
  view(address: number): Buffer {
    return this.page(address).subarray(this.start(address), this.end(address));
  }

  /** Reads the first bytes of the strings at a column of addresses. */
  prefetch(column: Column, bytes: number): void {
    const { values, size } = column;
    let sum = 0;
    for (let i = 0; i < size; i++) {
      const page = this.page(values[i]);
      const start = this.start(values[i]);
      const last = Math.min(start + bytes, page.length - 1);
      sum ^= page[start] ^ page[(start + last) >> 1] ^ page[last];
    }
    column.checksum ^= sum;
  }

  #allocate(grains: number): number {
    const reused = this.#firstFree[classOf(grains)];
    if (reused !== NONE) {
      this.#firstFree[classOf(grains)] = readI32(this.page(reused), this.start(reused));
      return reused;
    }
    const size = grains << GRAIN_BITS;
    const pages = this.#pages;
    if (this.#used + size > pages[pages.length - 1].length) {
      if (pages.length === MAX_PAGES) throw new RangeError('a table has outgrown 16 GB; lower maxRoutes for the peers');
      pages.push(Buffer.allocUnsafeSlow(Math.max(size, 1 << Math.min(PAGE_BITS, FIRST_PAGE_BITS + pages.length))));
      this.#used = 0;
    }
    const address = ((pages.length - 1) << OFFSET_BITS) | (this.#used >> GRAIN_BITS);
    this.#used += size;
    return address;
  }
}
