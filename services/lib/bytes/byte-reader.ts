import { NO_BYTES } from './bytes.ts';
import { Words } from './words.ts';

/** Input that does not follow its format. */
export class FormatError extends Error {
  override readonly name: string = 'FormatError';
}

/** Reads big-endian values in order, and throws `FormatError` rather than read past the end. */
export class ByteReader {
  bytes: Buffer = NO_BYTES;
  at = 0;
  end = 0;
  #words = Words.of(NO_BYTES);

  constructor(bytes: Buffer = NO_BYTES, start = 0, end: number = bytes.length) {
    this.open(bytes, start, end);
  }

  open(bytes: Buffer, start = 0, end: number = bytes.length): this {
    this.bytes = bytes;
    this.#words = Words.of(bytes);
    this.at = start;
    this.end = Math.min(end, bytes.length);
    return this;
  }

  get remaining(): number {
    return this.end - this.at;
  }

  /** Steps over `size` bytes and returns where they start. */
  skip(size: number): number {
    const { at } = this;
    if (size > this.end - at) this.#refuse(size);
    this.at = at + size;
    return at;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  u16(): number {
    return this.#words.getUint16(this.skip(2));
  }

  i32(): number {
    return this.#words.getInt32(this.skip(4));
  }

  u32(): number {
    return this.i32() >>> 0;
  }

  f64(): number {
    return this.#words.getFloat64(this.skip(8));
  }

  /** A view of the next `size` bytes, not a copy. */
  slice(size: number): Buffer {
    return this.bytes.subarray(this.skip(size), this.at);
  }

  #refuse(size: number): never {
    throw new FormatError(`a field of ${size} bytes has only ${this.remaining} left`);
  }
}
