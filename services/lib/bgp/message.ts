/** The BGP message header (RFC 4271 section 4.1) and the address families that we speak. */

import { ByteWriter } from '../bytes/byte-writer.ts';

export const MARKER_BYTES = 16;
export const HEADER_BYTES = 19;
export const MAX_MESSAGE_BYTES = 4096;
/** RFC 8654. */
export const MAX_EXTENDED_MESSAGE_BYTES = 65535;

export const MessageType = { open: 1, update: 2, notification: 3, keepalive: 4, routeRefresh: 5 } as const;

/** A family is its AFI and SAFI as they stand on the wire: three bytes. */
export const Family = {
  evpn: (25 << 8) | 70,
  rtc: (1 << 8) | 132,
  vpnv4: (1 << 8) | 128,
  vpnv6: (2 << 8) | 128,
} as const;

export type FamilyName = keyof typeof Family;

export function familyName(family: number): string {
  return Object.entries(Family).find(([, code]) => code === family)?.[0] ?? `${family >>> 8}/${family & 0xff}`;
}

/** What a ROUTE-REFRESH message is: a request, or a marker around the answer (RFC 7313 section 3.2). */
export const Refresh = {
  request: 0,
  begin: 1,
  end: 2,
  /** These two are our own, and pass only between peers that both have the capability `sitePeering`. */
  probe: 240,
  answer: 241,
} as const;

const EMPTY_HEADER = Buffer.alloc(HEADER_BYTES).fill(0xff, 0, MARKER_BYTES);

/** Writes a header and returns where it starts, for `endMessage` to fill in the length. */
export function beginMessage(out: ByteWriter, type: number): number {
  const start = out.length;
  out.append(EMPTY_HEADER, 0, HEADER_BYTES).bytes[start + HEADER_BYTES - 1] = type;
  return start;
}

export function endMessage(out: ByteWriter, start: number): void {
  out.setU16(start + MARKER_BYTES, out.length - start);
}

export function encodeMessage(type: number, writeBody?: (out: ByteWriter) => void): Buffer {
  const out = new ByteWriter(64);
  beginMessage(out, type);
  writeBody?.(out);
  endMessage(out, 0);
  return out.take();
}

export const KEEPALIVE: Buffer = encodeMessage(MessageType.keepalive);

/** A family as capabilities and ROUTE-REFRESH spell it, with a reserved byte between AFI and SAFI. */
export function writeSpacedFamily(out: ByteWriter, family: number): ByteWriter {
  return out
    .u16(family >>> 8)
    .u8(0)
    .u8(family);
}

export function readSpacedFamily(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 3];
}

export function encodeRouteRefresh(family: number, subtype: number = Refresh.request): Buffer {
  return encodeMessage(MessageType.routeRefresh, (out) =>
    out
      .u16(family >>> 8)
      .u8(subtype)
      .u8(family),
  );
}
