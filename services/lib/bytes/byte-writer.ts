import { copyBytes, writeI32 } from './bytes.ts';

const RETAINED_BYTES = 1 << 20;

/** Appends big-endian values to a buffer that grows as needed and is reused after `clear`. */
export class ByteWriter {
  bytes: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
  }

  u8(value: number): this {
    const at = this.#claim(1);
    this.bytes[at] = value;
    return this;
  }

  u16(value: number): this {
    this.setU16(this.#claim(2), value);
    return this;
  }

  u24(value: number): this {
    return this.u8(value >>> 16).u16(value);
  }

  /** Takes the value signed or unsigned. */
  u32(value: number): this {
    this.setU32(this.#claim(4), value);
    return this;
  }

  f64(value: number): this {
    const at = this.#claim(8);
    this.bytes.writeDoubleBE(value, at);
    return this;
  }

  append(from: Uint8Array, start = 0, end: number = from.length): this {
    const at = this.#claim(end - start);
    copyBytes(from, start, end, this.bytes, at);
    return this;
  }

  setU16(at: number, value: number): void {
    this.bytes[at] = value >>> 8;
    this.bytes[at + 1] = value;
  }

  setU32(at: number, value: number): void {
    writeI32(this.bytes, at, value);
  }

  clear(): this {
    this.length = 0;
    if (this.bytes.length > RETAINED_BYTES) this.bytes = Buffer.allocUnsafeSlow(RETAINED_BYTES);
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
    if (this.length > this.bytes.length) this.#grow(at);
    return at;
  }

  #grow(used: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, used);
    this.bytes = larger;
  }
}
