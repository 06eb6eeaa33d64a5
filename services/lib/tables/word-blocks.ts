import { NONE } from './rows.ts';

const GRAIN_WORDS = 4;
/** Chunks double in size up to this. */
const CHUNK_BITS = 15;
const FIRST_CHUNK_BITS = 8;

function grainsFor(words: number): number {
  return Math.ceil(words / GRAIN_WORDS);
}

/**
 * Blocks of integers in chunks that never move, each known by a positive address: its words are in `chunk(address)` from
 * `start(address)` on. A freed block is reused by the next of its size.
 */
export class WordBlocks {
  /** Chunk 0 stays empty, which keeps `NONE` from being an address. */
  readonly #chunks: Int32Array[] = [new Int32Array(0)];
  readonly #firstFree: Int32Array;
  #used = 0;

  constructor(maxWords: number) {
    this.#firstFree = new Int32Array(grainsFor(maxWords) + 1);
  }

  get bytes(): number {
    return this.#chunks.reduce((sum, { byteLength }) => sum + byteLength, 0);
  }

  chunk(address: number): Int32Array {
    return this.#chunks[address >> CHUNK_BITS];
  }

  start(address: number): number {
    return address & ((1 << CHUNK_BITS) - 1);
  }

  /** The block holds whatever was there before. */
  allocate(words: number): number {
    const grains = grainsFor(words);
    const reused = this.#firstFree[grains];
    if (reused !== NONE) {
      this.#firstFree[grains] = this.chunk(reused)[this.start(reused)];
      return reused;
    }
    const chunks = this.#chunks;
    const size = grains * GRAIN_WORDS;
    if (this.#used + size > chunks[chunks.length - 1].length) {
      if (chunks.length === 2 ** (31 - CHUNK_BITS))
        throw new RangeError('a table has outgrown 8 GB; lower maxRoutes for the peers');
      chunks.push(new Int32Array(Math.max(size, 1 << Math.min(CHUNK_BITS, FIRST_CHUNK_BITS + chunks.length))));
      this.#used = 0;
    }
    this.#used += size;
    return ((chunks.length - 1) << CHUNK_BITS) | (this.#used - size);
  }

  free(address: number, words: number): void {
    this.chunk(address)[this.start(address)] = this.#firstFree[grainsFor(words)];
    this.#firstFree[grainsFor(words)] = address;
  }
}
