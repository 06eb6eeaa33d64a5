import { Queue } from '../scheduling/queue.ts';
import { mostPackedWords, PAGE_BITS, PAGE_ROWS, packPage, readPacked, unpackPage } from './page-packing.ts';
import { NONE, Rows } from './rows.ts';
import { WordBlocks } from './word-blocks.ts';

/** A page that would keep more of its size than this is not worth packing. */
const MAX_PACKED_SHARE = 3 / 4;

/**
 * Rows for routes that come many to an UPDATE. Such routes get neighbouring rows, and down those rows each field either
 * stays the same, like the attribute set, or counts evenly, like the route and the links of a list. So a page of rows that
 * has not been written lately is *packed*, into about an eighth of its size. It can be read like that. A write *opens* it.
 */
export class PackedRows extends Rows {
  readonly #width: number;
  readonly #blocks: WordBlocks;
  /** Each page's block: positive if it is open, negative if it is packed, and `NONE` if it is all zeros. */
  #pages = new Int32Array(1);
  /** The pages that were opened last. The others that are open had too many runs, and stay so. */
  readonly #opened = new Queue<number>();
  readonly #maxOpened: number;
  readonly #scratch: Int32Array;

  /** The more pages may be open, the less often one is packed only to be written again. */
  constructor(width: number, maxOpened: number) {
    super(width);
    this.#width = Math.max(width, 2);
    this.#blocks = new WordBlocks(PAGE_ROWS * this.#width);
    this.#scratch = new Int32Array(mostPackedWords(this.#width));
    this.#maxOpened = maxOpened;
  }

  get bytes(): number {
    return this.#blocks.bytes + this.#pages.byteLength;
  }

  override get(row: number, field: number): number {
    const blocks = this.#blocks;
    const block = this.#pages[row >> PAGE_BITS];
    const place = row & (PAGE_ROWS - 1);
    if (block > 0) return blocks.chunk(block)[blocks.start(block) + place * this.#width + field];
    return block < 0 ? readPacked(blocks.chunk(-block), blocks.start(-block), place, field) : 0;
  }

  override set(row: number, field: number, value: number): void {
    const blocks = this.#blocks;
    let block = this.#pages[row >> PAGE_BITS];
    if (block <= 0) {
      if (this.get(row, field) === (value | 0)) return;
      block = this.#open(row >> PAGE_BITS);
    }
    blocks.chunk(block)[blocks.start(block) + (row & (PAGE_ROWS - 1)) * this.#width + field] = value;
  }

  /** Where a row lies is itself a look into memory, so there is little to gain. */
  override prefetch(): void {}

  protected override clear(row: number): void {
    for (let field = 0; field < this.#width; field++) this.set(row, field, 0);
  }

  protected override makeRoomFor(row: number): void {
    if (row >> PAGE_BITS < this.#pages.length) return;
    const larger = new Int32Array(2 * this.#pages.length);
    larger.set(this.#pages);
    this.#pages = larger;
  }

  #open(page: number): number {
    if (this.#opened.size >= this.#maxOpened) this.#pack(this.#opened.take());
    const blocks = this.#blocks;
    const packed = 0 - this.#pages[page];
    const block = blocks.allocate(PAGE_ROWS * this.#width);
    const start = blocks.start(block);
    if (packed === NONE) {
      blocks.chunk(block).fill(0, start, start + PAGE_ROWS * this.#width);
    } else {
      unpackPage(blocks.chunk(packed), blocks.start(packed), this.#width, blocks.chunk(block), start);
      blocks.free(packed, blocks.chunk(packed)[blocks.start(packed)]);
    }
    this.#pages[page] = block;
    this.#opened.push(page);
    return block;
  }

  #pack(page: number): void {
    const blocks = this.#blocks;
    const block = this.#pages[page];
    const size = packPage(blocks.chunk(block), blocks.start(block), this.#width, this.#scratch);
    if (size > MAX_PACKED_SHARE * PAGE_ROWS * this.#width) return;
    const packed = blocks.allocate(size);
    blocks.chunk(packed).set(this.#scratch.subarray(0, size), blocks.start(packed));
    blocks.free(block, PAGE_ROWS * this.#width);
    this.#pages[page] = -packed;
  }
}
