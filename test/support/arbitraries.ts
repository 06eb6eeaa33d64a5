/** Generators of valid BGP values for property-based tests. Importing this module fixes fast-check's seed. */

import fc from 'fast-check';
import { RouteType } from '../../services/lib/bgp/evpn.ts';
import { formatHex, formatRd } from '../../services/lib/bgp/notation.ts';
import { targetPrefix } from '../../services/lib/bgp/target.ts';
import { formatAddress } from '../../services/lib/net/address.ts';

fc.configureGlobal({ seed: 179, numRuns: 200 });

export const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));

export const unsigned = (bits: number) => fc.integer({ min: 0, max: 2 ** bits - 1 });
export const asn = fc.oneof(fc.integer({ min: 1, max: 0xffff }), fc.integer({ min: 0x10000, max: 0xffffffff }));

export const ipv4 = bytes(4).map((value) => formatAddress(value));
export const ipv6 = bytes(16).map((value) => formatAddress(value));
export const ip = fc.oneof(ipv4, ipv6);

export const target = fc
  .tuple(fc.constantFrom(0, 1, 2, 6), unsigned(16), fc.integer())
  .map(([type, top, low]) => ({ high: (type << 24) | (2 << 16) | top, low }));

/** So few bits vary that these often share a beginning, and cover one another. */
export const nearbyTarget = fc
  .tuple(fc.integer(), fc.integer())
  .map(([high, low]) => ({ high: high & 0x81000001, low: low & 0x80010003 }));

export const nearbyPrefix = fc
  .tuple(nearbyTarget, fc.oneof(fc.integer({ min: 0, max: 64 }), fc.constantFrom(1, 31, 32, 33, 63, 64)))
  .map(([{ high, low }, bits]) => targetPrefix(high, low, bits));

const rd = fc.tuple(unsigned(2), bytes(6)).map(([layout, rest]) => formatRd(Buffer.of(0, layout, ...rest)));
const esi = bytes(10).map(formatHex);
const tag = unsigned(32);
const labels = (maxLength: number) => fc.array(unsigned(24), { minLength: 1, maxLength });
const route = (type: number, fields: Record<string, fc.Arbitrary<unknown>>) =>
  fc.record({ type: fc.constant(type), rd, ...fields }, { noNullPrototype: true });
const station = { esi, tag, mac: bytes(6).map(formatHex), labels: labels(2) };
const prefixRoute = (address: typeof ip, maxBits: number) => {
  const prefix = fc.tuple(address, fc.nat(maxBits)).map((parts) => parts.join('/'));
  return route(RouteType.prefix, { esi, tag, prefix, gateway: address, labels: labels(1) });
};

export const evpnRoute = fc.oneof(
  route(RouteType.autoDiscovery, { esi, tag, labels: labels(1) }),
  route(RouteType.macIp, station),
  route(RouteType.macIp, { ...station, ip }),
  route(RouteType.multicast, { tag, ip }),
  route(RouteType.segment, { esi, ip }),
  prefixRoute(ipv4, 32),
  prefixRoute(ipv6, 128),
);
