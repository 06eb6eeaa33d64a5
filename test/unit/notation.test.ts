import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatRd, normalizeMac, parseAsn, parseRd } from '../../services/lib/bgp/notation.ts';
import {
  formatTargetPrefix,
  parseTarget,
  parseTargetPrefix,
  targetBytes,
  targetPrefix,
} from '../../services/lib/bgp/target.ts';
import { formatAddress, parseAddress, parseAddressPrefix, prefixContains } from '../../services/lib/net/address.ts';
import { formatEndpoint, isLoopbackHost, parseEndpoint } from '../../services/lib/net/endpoint.ts';
import * as any from '../support/arbitraries.ts';
import { hex, target } from '../support/routes.ts';

test('AS numbers as people write them', () => {
  const texts = ['65000', 'AS65000', ' as 7 ', '1.10', '1.1', '4294967295'];
  expect(texts.map(parseAsn)).toEqual([65000, 65000, 7, 65546, 65537, 0xffffffff]);
  for (const text of ['', '-1', '4294967296', '1.65536', '65536.1', '1e3', '1.2.3'])
    expect(parseAsn(text)).toBeUndefined();
});

test.for([
  ['65000:7', '0002 fde8 00000007'],
  ['target:65000:7', '0002 fde8 00000007'],
  ['RT 65000:4294967295', '0002 fde8 ffffffff'],
  ['192.0.2.1:7', '0102 c0000201 0007'],
  ['1.10:7', '0202 0001000a 0007'],
  ['65000L:7', '0202 0000fde8 0007'],
  ['es-import:0200.5e10.0001', '0602 02005e100001'],
])('the target %s', ([text, bytes]) => {
  expect(targetBytes(target(text))).toEqual(hex(bytes));
});

test.for(['65000', '65000:', '65000:4294967296', '70000:65536', '192.0.2.1:65536', '192.0.2:7', 'es-import:02:00'])(
  '%s is no target',
  (text) => expect(parseTarget(text)).toBeUndefined(),
);

test('target prefixes and RDs read back as they are printed', () => {
  fc.assert(
    fc.property(
      any.target,
      fc.oneof(fc.nat(64), fc.constantFrom(32, 48, 64)),
      any.bytes(6),
      fc.nat(3),
      (value, bits, rest, layout) => {
        const prefix = targetPrefix(value.high, value.low, bits);
        expect(parseTargetPrefix(formatTargetPrefix(prefix))).toEqual(prefix);
        const rd = Buffer.of(0, layout, ...rest);
        expect(parseRd(formatRd(rd))).toEqual(rd);
      },
    ),
  );
});

test('MAC addresses in any common spelling', () => {
  for (const text of ['02-00-5E-10-00-01', '0200.5e10.0001', '2:0:5e:10:0:1', '02005E100001']) {
    expect(normalizeMac(text)).toBe('02:00:5e:10:00:01');
  }
  for (const text of ['02:00:5e:10:00', '02:00:5e:10:00:0g', '02::5e:10:00:01'])
    expect(normalizeMac(text)).toBeUndefined();
});

test('IPv6 addresses are printed as the URL standard prints them, and read back', () => {
  const groups = fc.array(fc.constantFrom('0000', '0000', '0010', 'a000'), { minLength: 8, maxLength: 8 });
  fc.assert(
    fc.property(groups, (parts) => {
      const bytes = hex(parts.join(''));
      expect(`[${formatAddress(bytes)}]`).toBe(new URL(`http://[${parts.join(':')}]`).hostname);
      expect(parseAddress(formatAddress(bytes))).toEqual(bytes);
    }),
  );
});

test('a prefix contains the addresses of its family that first differ from it beyond its length', () => {
  fc.assert(
    fc.property(any.ipv4, fc.nat(32), fc.nat(31), (base, bits, flipped) => {
      const [prefix, address] = [parseAddressPrefix(`${base}/${bits}`), parseAddress(base)];
      address[flipped >> 3] ^= 0x80 >> (flipped & 7);
      expect(prefixContains(prefix, address)).toBe(flipped >= bits);
      expect(prefixContains(prefix, Buffer.concat([address], 16))).toBe(false);
    }),
  );
});

test('endpoints, and which hosts are loopback', () => {
  for (const text of ['127.0.0.1:0', '[::1]:179', 'nats-0.example:4222'])
    expect(formatEndpoint(parseEndpoint(text))).toBe(text);
  for (const text of ['179', '::1:179', 'host:65536', '[host]:1', 'host:']) expect(parseEndpoint(text)).toBeUndefined();
  const hosts = [
    '127.9.9.9',
    '::1',
    '::ffff:127.0.0.1',
    'localhost',
    '0.0.0.0',
    '::',
    '128.0.0.1',
    'localhost.example',
  ];
  expect(hosts.filter(isLoopbackHost)).toEqual(hosts.slice(0, 4));
});
