/** EVPN routes as objects and text, for people and for tools. The reflector's own path keeps them as bytes. */

import { ByteReader } from '../bytes/byte-reader.ts';
import { ByteWriter } from '../bytes/byte-writer.ts';
import { readU24 } from '../bytes/bytes.ts';
import { formatAddress, formatAddressPrefix, parseAddress, parseAddressPrefix } from '../net/address.ts';
import { evpnNlriBytes, isWellFormedRoute, LABEL_BYTES, RD_AT, RouteType } from './evpn.ts';
import { formatHex, formatRd, parseHex, parseRd } from './notation.ts';

/** Which fields a route has depends on its type. */
export interface EvpnRoute {
  type: number;
  rd: string;
  esi?: string;
  tag?: number;
  mac?: string;
  /** A station's address (type 2) or the originating router's (types 3 and 4). */
  ip?: string;
  prefix?: string;
  gateway?: string;
  /** All 24 bits of each label field: over VXLAN, VNIs (RFC 8365 section 5.1.3). */
  labels?: number[];
}

const ESI_BYTES = 10;
export const ZERO_ESI: string = formatHex(Buffer.alloc(ESI_BYTES));

/** `undefined` for a route of unknown type or wrong form. */
export function decodeEvpnRoute(bytes: Buffer, at = 0): EvpnRoute | undefined {
  const end = at + evpnNlriBytes(bytes, at);
  if (end > bytes.length || !isWellFormedRoute(bytes, at)) return undefined;
  const type = bytes[at];
  const reader = new ByteReader(bytes, at + RD_AT, end);
  const route: EvpnRoute = { type, rd: formatRd(reader.slice(8)) };
  if (type !== RouteType.multicast) route.esi = formatHex(reader.slice(ESI_BYTES));
  if (type !== RouteType.segment) route.tag = reader.u32();
  if (type === RouteType.macIp) route.mac = formatHex(reader.slice(reader.u8() / 8));
  if (type === RouteType.prefix) {
    const bits = reader.u8();
    const addressBytes = (reader.remaining - LABEL_BYTES) / 2;
    route.prefix = formatAddressPrefix({ bytes: reader.slice(addressBytes), bits });
    route.gateway = formatAddress(reader.slice(addressBytes));
  } else if (type !== RouteType.autoDiscovery) {
    const address = reader.slice(reader.u8() / 8);
    if (address.length > 0) route.ip = formatAddress(address);
  }
  while (reader.remaining > 0) route.labels = [...(route.labels ?? []), readU24(bytes, reader.skip(LABEL_BYTES))];
  return route;
}

/** A field that the route's type has but the object lacks is zero. Throws on text that it cannot read. */
export function encodeEvpnRoute(route: EvpnRoute): Buffer {
  const { type } = route;
  const out = new ByteWriter(64)
    .u8(type)
    .u8(0)
    .append(field('RD', route.rd, parseRd));
  if (type !== RouteType.multicast)
    out.append(field('ESI', route.esi ?? ZERO_ESI, (text) => parseHex(text, ESI_BYTES)));
  if (type !== RouteType.segment) out.u32(route.tag ?? 0);
  if (type === RouteType.macIp) out.u8(48).append(field('MAC', route.mac, (text) => parseHex(text, 6)));
  if (type === RouteType.prefix) {
    const { bytes, bits } = field('prefix', route.prefix, parseAddressPrefix);
    out.u8(bits).append(bytes);
    out.append(route.gateway ? field('gateway', route.gateway, parseAddress) : Buffer.alloc(bytes.length));
  } else if (type === RouteType.macIp && route.ip === undefined) {
    out.u8(0);
  } else if (type !== RouteType.autoDiscovery) {
    const address = field('IP address', route.ip, parseAddress);
    out.u8(address.length * 8).append(address);
  }
  if (type !== RouteType.multicast && type !== RouteType.segment) {
    for (const label of route.labels ?? [0]) out.u24(label);
  }
  out.bytes[1] = out.length - 2;
  return out.take();
}

function field<T>(name: string, text: string | undefined, parse: (text: string) => T | undefined): T {
  const value = parse(text ?? '');
  if (value === undefined) throw new RangeError(`"${text ?? ''}" is not a valid ${name}`);
  return value;
}
