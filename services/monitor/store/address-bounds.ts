import { parseAddressPrefix } from '../../lib/net/address.ts';

/** A prefix's first and last address in hex, after a byte that keeps the two IP versions apart. Empty for other text. */
export function addressBounds(text: string): [first: string, last: string] {
  const prefix = parseAddressPrefix(text);
  if (!prefix) return ['', ''];
  const hostMask = (index: number): number => 0xff >> Math.min(8, Math.max(0, prefix.bits - 8 * index));
  const hex = (bytes: Uint8Array): string => Buffer.of(bytes.length, ...bytes).toString('hex');
  return [
    hex(prefix.bytes.map((byte, i) => byte & ~hostMask(i))),
    hex(prefix.bytes.map((byte, i) => byte | hostMask(i))),
  ];
}
