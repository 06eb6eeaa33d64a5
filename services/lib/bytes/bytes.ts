/**
 * Big-endian reads, comparison and copying on spans of a buffer. The hot paths pass `(bytes, start, end)` around
 * instead of slices, because a slice is an allocation and a roam would make dozens of them.
 */

import { Words } from './words.ts';

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Below this size a loop beats the call into the runtime. */
const SHORT_COPY_BYTES = 160;
/** A shorter span is gone through byte by byte. In a longer one, the last word may overlap the one before. */
const PAIR_BYTES = 8;

export function readU16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function readU24(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
}

/** Four bytes as a signed integer, the form that V8 keeps unboxed and that an Int32Array gives back. */
export function readI32(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

export function readU32(bytes: Uint8Array, at: number): number {
  return readI32(bytes, at) >>> 0;
}

export function writeI32(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >>> 24;
  bytes[at + 1] = value >>> 16;
  bytes[at + 2] = value >>> 8;
  bytes[at + 3] = value;
}

/** The two spans must not overlap. What lies past the end of `from` is copied as zeros. */
export function copyBytes(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  if (end - start < PAIR_BYTES || end > from.length) {
    for (let source = start, target = at; source < end; ) to[target++] = from[source++];
  } else if (end - start > SHORT_COPY_BYTES) {
    to.set(new Uint8Array(from.buffer, from.byteOffset + start, end - start), at);
  } else {
    const source = Words.of(from);
    const target = Words.of(to);
    const shift = at - start;
    const last = end - PAIR_BYTES;
    for (let i = start; i < last; i += PAIR_BYTES) {
      target.setInt32(i + shift, source.getInt32(i, true), true);
      target.setInt32(i + shift + 4, source.getInt32(i + 4, true), true);
    }
    target.setInt32(last + shift, source.getInt32(last, true), true);
    target.setInt32(last + shift + 4, source.getInt32(last + 4, true), true);
  }
}

/** False if either span runs past its buffer. */
export function sameBytes(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  if (aStart + length > a.length || bStart + length > b.length) return false;
  if (length < PAIR_BYTES) {
    for (let i = 0; i < length; i++) if (a[aStart + i] !== b[bStart + i]) return false;
    return true;
  }
  const first = Words.of(a);
  const second = Words.of(b);
  const last = length - 4;
  for (let i = 0; i < last; i += 4) {
    if (first.getInt32(aStart + i, true) !== second.getInt32(bStart + i, true)) return false;
  }
  return first.getInt32(aStart + last, true) === second.getInt32(bStart + last, true);
}

/** Folds a span into a running hash. Finish with `mix`. Parts of different releases must agree on the result. */
export function hashBytes(seed: number, bytes: Uint8Array, start: number, end: number): number {
  const words = Words.of(bytes);
  let hash = seed | 0;
  let at = start;
  for (const last = Math.min(end, bytes.length) - 4; at <= last; at += 4) {
    hash = Math.imul(hash ^ words.getInt32(at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  for (; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return hash;
}

/** Spreads every input bit over the whole result. */
export function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
