/** EVPN routes, attributes and UPDATEs as tests like to write them: `macRoute(1, { targets: ['65000:7'] })`. */

import { encodeAsPath } from '../../services/lib/bgp/as-path.ts';
import {
  AttributeCursor,
  AttributeType,
  OPTIONAL,
  OPTIONAL_TRANSITIVE,
  SegmentType,
  WELL_KNOWN,
  writeAttribute,
} from '../../services/lib/bgp/attributes.ts';
import { RouteType, routeKey } from '../../services/lib/bgp/evpn.ts';
import { decodeEvpnRoute, type EvpnRoute, encodeEvpnRoute, ZERO_ESI } from '../../services/lib/bgp/evpn-route.ts';
import { encodeMessage, Family, MessageType } from '../../services/lib/bgp/message.ts';
import { formatHex } from '../../services/lib/bgp/notation.ts';
import { decodeAttributes } from '../../services/lib/bgp/path-attributes.ts';
import { formatTarget, parseTarget, parseTargetPrefix, targetBytes } from '../../services/lib/bgp/target.ts';
import { ByteWriter } from '../../services/lib/bytes/byte-writer.ts';
import { formatAddress, parseAddress } from '../../services/lib/net/address.ts';

/** A route with one path, as it is on the wire. */
export interface Route {
  readonly key: string;
  readonly nlri: Buffer;
  readonly nextHop: Buffer;
  /** All but the multiprotocol attribute. */
  readonly attributes: Buffer;
}

export interface PathOptions {
  /** `65000:1` unless given. */
  targets?: readonly string[];
  nextHop?: string;
  origin?: number;
  asPath?: readonly number[];
  localPref?: number;
  med?: number;
  /** MAC mobility. */
  sequence?: number;
  sticky?: boolean;
  originatorId?: string;
  clusterList?: readonly string[];
  /** Extended communities beside the targets. */
  communities?: readonly Buffer[];
  /** Whole attributes. Each replaces the usual one of its type. */
  attributes?: readonly Buffer[];
}

export type RouteOptions = PathOptions & Partial<EvpnRoute>;

/** Bytes from hex digits; spaces and line breaks are for the reader. */
export function hex(text: string): Buffer {
  const digits = text.replace(/\s/g, '');
  if (!/^(?:[0-9a-f]{2})*$/i.test(digits)) throw new Error(`"${text}" is not whole bytes in hex`);
  return Buffer.from(digits, 'hex');
}

function parsed<T>(text: string, parse: (text: string) => T | undefined): T {
  const value = parse(text);
  if (value === undefined) throw new Error(`${parse.name} cannot read "${text}"`);
  return value;
}

export const address = (text: string) => parsed(text, parseAddress);
export const target = (text: string) => parsed(text, parseTarget);
export const targetPrefixOf = (text: string) => parsed(text, parseTargetPrefix);
const u32 = (value: number) => new ByteWriter(4).u32(value).take();

export function attribute(flags: number, type: number, value: Buffer): Buffer {
  return writeAttribute(new ByteWriter(), flags, type, value).take();
}

/** In ascending order of type. */
export function pathAttributes(options: PathOptions = {}): Buffer {
  const { targets = ['65000:1'], origin = 0, asPath = [], localPref = 100, med, sequence, sticky } = options;
  const communities = [...targets.map((text) => targetBytes(target(text))), ...(options.communities ?? [])];
  if (sequence !== undefined || sticky) communities.push(Buffer.of(6, 0, sticky ? 1 : 0, 0), u32(sequence ?? 0));
  const segments = asPath.length > 0 ? [{ type: SegmentType.sequence, asns: asPath }] : [];
  const byType = new Map<number, Buffer>();
  const add = (flags: number, type: number, ...parts: Buffer[]) => {
    if (parts.length > 0) byType.set(type, attribute(flags, type, Buffer.concat(parts)));
  };
  add(WELL_KNOWN, AttributeType.origin, Buffer.of(origin));
  add(WELL_KNOWN, AttributeType.asPath, encodeAsPath(segments));
  add(WELL_KNOWN, AttributeType.localPref, u32(localPref));
  if (med !== undefined) add(OPTIONAL, AttributeType.multiExitDisc, u32(med));
  if (options.originatorId) add(OPTIONAL, AttributeType.originatorId, address(options.originatorId));
  add(OPTIONAL, AttributeType.clusterList, ...(options.clusterList ?? []).map(address));
  add(OPTIONAL_TRANSITIVE, AttributeType.extendedCommunities, ...communities);
  for (const whole of options.attributes ?? []) byType.set(whole[1], whole);
  return Buffer.concat([...byType.values()].sort((a, b) => a[1] - b[1]));
}

/** Any NLRI, right or wrong, with a path. */
export function rawRoute(nlri: Buffer, options: PathOptions = {}): Route {
  const nextHop = address(options.nextHop ?? '192.0.2.10');
  return { key: routeKey(nlri), nlri, nextHop, attributes: pathAttributes(options) };
}

export function evpnRoute(type: number, options: RouteOptions): Route {
  return rawRoute(encodeEvpnRoute({ type, rd: '65000:1', labels: [1], ...options }), options);
}

export function stationMac(station: number): string {
  return formatHex(Buffer.concat([Buffer.of(2, 0), u32(station)]));
}

/** Type 2. The same station under the same RD is the same route. */
export function macRoute(station: number, options: RouteOptions = {}): Route {
  return evpnRoute(RouteType.macIp, { mac: stationMac(station), ...options });
}

/** Type 3, with ingress replication to the endpoint at `ip`. */
export function multicastRoute(ip: string, options: RouteOptions = {}): Route {
  const tunnel = new ByteWriter().u8(0).u8(6);
  tunnel.u24(options.labels?.[0] ?? 1).append(address(ip));
  const attributes = [attribute(OPTIONAL_TRANSITIVE, AttributeType.pmsiTunnel, tunnel.take())];
  return evpnRoute(RouteType.multicast, { ip, nextHop: ip, attributes, ...options });
}

/** Type 5. */
export function prefixRoute(prefix: string, options: RouteOptions = {}): Route {
  return evpnRoute(RouteType.prefix, { prefix, ...options });
}

/** The value of one of the route's attributes. */
export function attributeOf({ attributes }: Pick<Route, 'attributes'>, type: number): Buffer | undefined {
  const cursor = new AttributeCursor().open(attributes);
  return cursor.seek(type) ? cursor.value() : undefined;
}

/** One line that tells paths apart, leaving out what reflection adds and what a two-octet session rewrites. */
export function describeRoute({ nlri, nextHop, attributes }: Route, asBytes = 4): string {
  const { targets, localPref, med, mobility } = decodeAttributes(attributes, 0, attributes.length, asBytes);
  const fields = {
    ...(decodeEvpnRoute(nlri) ?? { nlri: nlri.toString('hex') }),
    via: formatAddress(nextHop, 0, Math.min(nextHop.length, 16)),
    targets: targets.map(formatTarget),
    localPref,
    med,
    ...mobility,
  };
  const telling = Object.entries(fields).filter(([, value]) => value !== undefined && value !== ZERO_ESI);
  return telling.map(([name, value]) => `${name}=${value}`).join(' ');
}

export function reachAttribute(nextHop: Buffer, nlri: readonly Buffer[], family: number = Family.evpn): Buffer {
  const head = new ByteWriter().u24(family).u8(nextHop.length).append(nextHop).u8(0);
  return attribute(OPTIONAL, AttributeType.mpReach, Buffer.concat([head.take(), ...nlri]));
}

export function unreachAttribute(nlri: readonly Buffer[], family: number = Family.evpn): Buffer {
  return attribute(OPTIONAL, AttributeType.mpUnreach, Buffer.concat([new ByteWriter().u24(family).take(), ...nlri]));
}

/** An UPDATE of exactly these attributes, however wrong they are. */
export function updateMessage(...attributes: Buffer[]): Buffer {
  const list = Buffer.concat(attributes);
  return encodeMessage(MessageType.update, (out) => out.u16(0).u16(list.length).append(list));
}
