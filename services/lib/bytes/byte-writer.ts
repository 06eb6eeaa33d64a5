import { copyBytes, NO_BYTES } from './bytes.ts';
import { Words } from './words.ts';

const RETAINED_BYTES = 1 << 20;

/** Appends big-endian values to a buffer that grows as needed and is reused after `clear`. */
export class ByteWriter {
  bytes: Buffer = NO_BYTES;
  length = 0;
  #words = Words.of(NO_BYTES);
  #capacity = 0;

  constructor(capacity = 256) {
    this.#moveTo(capacity, 0);
  }

  u8(value: number): this {
    const at = this.#claim(1);
    this.bytes[at] = value;
    return this;
  }

  u16(value: number): this {
    const at = this.#claim(2);
    this.#words.setUint16(at, value);
    return this;
  }

  u24(value: number): this {
    return this.u8(value >>> 16).u16(value);
  }

  /** Takes the value signed or unsigned. */
  u32(value: number): this {
    const at = this.#claim(4);
    this.#words.setInt32(at, value);
    return this;
  }

  f64(value: number): this {
    const at = this.#claim(8);
    this.#words.setFloat64(at, value);
    return this;
  }

  append(from: Uint8Array, start = 0, end: number = from.length): this {
    const at = this.#claim(end - start);
    copyBytes(from, start, end, this.bytes, at);
    return this;
  }

  setU16(at: number, value: number): void {
    this.#words.setUint16(at, value);
  }

  setU32(at: number, value: number): void {
    this.#words.setInt32(at, value);
  }

  clear(): this {
    this.length = 0;
    if (this.#capacity > RETAINED_BYTES) this.#moveTo(RETAINED_BYTES, 0);
    return this;
  }

  /** Hands out a copy of what was written, and starts over. */
  take(): Buffer {
    const copy = Buffer.allocUnsafe(this.length);
    copyBytes(this.bytes, 0, this.length, copy, 0);
    this.clear();
    return copy;
  }

  #claim(size: number): number {
    const at = this.length;
    this.length += size;
    if (this.length > this.#capacity) this.#moveTo(Math.max(this.length, 2 * this.#capacity), at);
    return at;
  }

  #moveTo(capacity: number, used: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity);
    if (used > 0) this.bytes.copy(bytes, 0, 0, used);
    this.bytes = bytes;
    this.#words = Words.of(bytes);
    this.#capacity = capacity;
  }
}
