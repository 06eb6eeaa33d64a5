/** How people write AS numbers, BGP Identifiers, route distinguishers and MAC addresses. */

import { isIPv4 } from 'node:net';
import { readU16, readU32 } from '../bytes/bytes.ts';
import { formatAddress, parseAddress } from '../net/address.ts';

const MAX_U16 = 0xffff;
const MAX_U32 = 0xffffffff;

/** `65000`, `AS65000`, or the dotted form `1.10` (RFC 5396). */
export function parseAsn(text: string): number | undefined {
  const [, first, second] = /^(?:AS ?)?(\d{1,10})(?:\.(\d{1,5}))?$/i.exec(text.trim()) ?? [];
  if (first === undefined) return undefined;
  if (second === undefined) return Number(first) <= MAX_U32 ? Number(first) : undefined;
  return Number(first) <= MAX_U16 && Number(second) <= MAX_U16 ? Number(first) * 0x10000 + Number(second) : undefined;
}

/** Unsigned. */
export function parseIdentifier(text: string): number | undefined {
  return isIPv4(text.trim()) ? parseAddress(text.trim())?.readUInt32BE(0) : undefined;
}

/** Takes the identifier signed or unsigned. */
export function formatIdentifier(identifier: number): string {
  return `${identifier >>> 24}.${(identifier >>> 16) & 0xff}.${(identifier >>> 8) & 0xff}.${identifier & 0xff}`;
}

/** The three layouts of `administrator:number` that RDs and route targets share (RFC 4364 section 4.2). */
export const Layout = { twoOctetAs: 0, ipv4: 1, fourOctetAs: 2 } as const;

/**
 * Reads `administrator:number` into a layout and six bytes. An `L` after a small AS number (`65000L:7`) asks for the
 * four-octet layout, which a large one gets by itself.
 */
export function parseAdministered(text: string): { layout: number; value: Buffer } | undefined {
  const [, administrator, long, digits] = /^([^:]+?)(L?)\s*:\s*(\d{1,10})$/i.exec(text.trim()) ?? [];
  if (digits === undefined) return undefined;
  const address = long ? undefined : parseIdentifier(administrator);
  const owner = address ?? parseAsn(administrator);
  if (owner === undefined) return undefined;
  const narrow = address === undefined && !long && owner <= MAX_U16;
  if (Number(digits) > (narrow ? MAX_U32 : MAX_U16)) return undefined;
  const ownerBytes = narrow ? 2 : 4;
  const value = Buffer.alloc(6);
  value.writeUIntBE(owner, 0, ownerBytes);
  value.writeUIntBE(Number(digits), ownerBytes, 6 - ownerBytes);
  if (narrow) return { layout: Layout.twoOctetAs, value };
  return { layout: address === undefined ? Layout.fourOctetAs : Layout.ipv4, value };
}

export function formatAdministered(layout: number, bytes: Uint8Array, at: number): string {
  if (layout === Layout.twoOctetAs) return `${readU16(bytes, at)}:${readU32(bytes, at + 2)}`;
  if (layout === Layout.ipv4) return `${formatAddress(bytes, at, at + 4)}:${readU16(bytes, at + 4)}`;
  const asn = readU32(bytes, at);
  return `${asn}${asn <= MAX_U16 ? 'L' : ''}:${readU16(bytes, at + 4)}`;
}

export function parseRd(text: string): Buffer | undefined {
  const parsed = parseAdministered(text);
  return parsed ? Buffer.concat([Buffer.of(0, parsed.layout), parsed.value]) : parseHex(text, 8);
}

export function formatRd(rd: Buffer): string {
  const layout = readU16(rd, 0);
  return layout <= Layout.fourOctetAs ? formatAdministered(layout, rd, 2) : formatHex(rd);
}

/** `size` bytes in any common spelling: `02:00:5e:10:00:01`, `02-00-5E-…`, `0200.5e10.0001`, `2:0:5e:…` or bare. */
export function parseHex(text: string, size: number): Buffer | undefined {
  const groups = text
    .trim()
    .replace(/^0x/i, '')
    .split(/[:.\- ]/);
  const digits = groups.map((group) => (groups.length === size && group ? group.padStart(2, '0') : group)).join('');
  return digits.length === 2 * size && /^[0-9a-f]+$/i.test(digits) ? Buffer.from(digits, 'hex') : undefined;
}

export function formatHex(bytes: Buffer): string {
  return bytes.toString('hex').replace(/(..)(?=.)/g, '$1:');
}

/** A MAC address in any common spelling, as `02:00:5e:10:00:01`. */
export function normalizeMac(text: string): string | undefined {
  const bytes = parseHex(text, 6);
  return bytes && formatHex(bytes);
}
