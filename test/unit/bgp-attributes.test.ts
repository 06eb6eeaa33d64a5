import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeAsPath, encodeAsPath, narrowAttributes, widenAsPath } from '../../services/lib/bgp/as-path.ts';
import { AttributeType } from '../../services/lib/bgp/attributes.ts';
import { faultName, SessionFault } from '../../services/lib/bgp/notification.ts';
import { writeReflectedPath } from '../../services/lib/bgp/reflection.ts';
import { UpdateReader } from '../../services/lib/bgp/update-reader.ts';
import { ByteWriter } from '../../services/lib/bytes/byte-writer.ts';
import * as any from '../support/arbitraries.ts';
import {
  attribute,
  attributeOf,
  hex,
  macRoute,
  pathAttributes,
  reachAttribute,
  unreachAttribute,
  updateMessage,
} from '../support/routes.ts';

const { nlri, nextHop } = macRoute(1);
const REACH = reachAttribute(nextHop, [nlri]).toString('hex');
const UNREACH = unreachAttribute([nlri]).toString('hex');
const [ORIGIN, AS_PATH, LOCAL_PREF] = ['40010100', '400200', '40050400000064'];
const USUAL = ORIGIN + AS_PATH + LOCAL_PREF;

function read(attributes: Buffer, fourOctetAs = true): UpdateReader {
  const message = updateMessage(attributes);
  return new UpdateReader().read(message, 19, message.length, fourOctetAs);
}

function outcome(attributes: Buffer): string {
  try {
    const { withdrawCause, discardCause } = read(attributes);
    return withdrawCause ? 'withdraw' : discardCause ? 'discard' : 'accept';
  } catch (error) {
    if (error instanceof SessionFault) return `reset with ${faultName(error)}`;
    throw error;
  }
}

/** The attributes as the receivers get them, from the peer 10.0.0.1 through the cluster 10.0.0.9. */
function reflected(attributes: Buffer, fourOctetAs = true): Buffer {
  const out = new ByteWriter();
  writeReflectedPath(
    out,
    read(Buffer.concat([hex(REACH), attributes]), fourOctetAs),
    0x0a000001,
    0x0a000009,
    fourOctetAs,
  );
  return out.take().subarray(1 + nextHop.length);
}

describe('RFC 7606', () => {
  test.for([
    ['ORIGIN of two bytes', '400102 0000', 'withdraw'],
    ['ORIGIN 3', '400101 03', 'withdraw'],
    ['ORIGIN marked optional', 'c00101 00', 'withdraw'],
    ['AS_PATH with an unknown segment type', '400206 0501 0000fde8', 'withdraw'],
    ['AS_PATH with an empty segment', '400202 0200', 'withdraw'],
    ['AS_PATH whose segment overruns', '400206 0202 0000fde8', 'withdraw'],
    ['AS_PATH with a byte left over', '400207 0201 0000fde8 02', 'withdraw'],
    ['AS_PATH with AS 0', '400206 0201 00000000', 'withdraw'],
    ['AS_PATH with AS 65536', '400206 0201 00010000', 'accept'],
    ['NEXT_HOP of five bytes', '400305 0000000000', 'discard'],
    ['MULTI_EXIT_DISC of three bytes', '800403 000000', 'withdraw'],
    ['LOCAL_PREF of no bytes', '400500', 'withdraw'],
    ['ATOMIC_AGGREGATE with a value', '400601 00', 'discard'],
    ['AGGREGATOR in two-octet form', 'c00706 fde8 0a000001', 'discard'],
    ['AGGREGATOR with AS 0', 'c00708 00000000 0a000001', 'discard'],
    ['COMMUNITIES of no bytes', 'c00800', 'withdraw'],
    ['COMMUNITIES of five bytes', 'c00805 0000000000', 'withdraw'],
    ['ORIGINATOR_ID of three bytes', '800903 000000', 'withdraw'],
    ['CLUSTER_LIST of six bytes', '800a06 000000000000', 'withdraw'],
    ['EXTENDED_COMMUNITIES of four bytes', 'c01004 00020000', 'withdraw'],
    ['EXTENDED_COMMUNITIES of an unknown type', 'c01008 7f7f000000000000', 'accept'],
    ['AS4_PATH that is cut short', 'c01104 0201 fde8', 'discard'],
    ['AS4_AGGREGATOR of six bytes', 'c01206 fde8 0a000001', 'discard'],
    ['AS4_AGGREGATOR with AS 0', 'c01208 00000000 0a000001', 'discard'],
    ['PMSI_TUNNEL without a label', 'c01602 0006', 'withdraw'],
    ['PMSI_TUNNEL for ingress replication to half an address', 'c01607 0006 000001 0a00', 'withdraw'],
    ['PMSI_TUNNEL for ingress replication over IPv6', `c01615 0006 000001 ${'20'.repeat(16)}`, 'accept'],
    ['PREFIX_SID whose TLV overruns', 'c02804 01 0007 00', 'discard'],
    ['PREFIX_SID with an empty label index', 'c02803 01 0000', 'discard'],
    ['PREFIX_SID with an SRGB of no ranges', 'c02805 03 0002 0000', 'discard'],
    ['PREFIX_SID with a label index', 'c0280a 01 0007 00 0000 00000001', 'accept'],
    ['TUNNEL_ENCAPSULATION with a short and a long sub-TLV', 'c0170b 0008 0007 0901aa 800001bb', 'accept'],
    ['TUNNEL_ENCAPSULATION whose sub-TLV overruns', 'c01707 0008 0003 0905aa', 'withdraw'],
    ['TUNNEL_ENCAPSULATION whose TLV overruns', 'c01704 0008 0001', 'withdraw'],
    ['TUNNEL_ENCAPSULATION without a TLV', 'c01700', 'withdraw'],
    ['IPV6_EXTENDED_COMMUNITIES of eight bytes', 'c01908 0000000000000000', 'withdraw'],
    ['LARGE_COMMUNITIES of eight bytes', 'c02008 0000000000000000', 'withdraw'],
    ['an unknown optional attribute', 'c0c800', 'accept'],
    ['an unknown well-known attribute', '40c800', 'reset with unrecognizedWellKnownAttribute'],
  ])('%s', ([, odd, expected]) => {
    expect(outcome(Buffer.concat([hex(REACH), pathAttributes({ attributes: [hex(odd)] })]))).toBe(expected);
  });

  test.for([
    ['no ORIGIN', REACH + AS_PATH + LOCAL_PREF, 'withdraw'],
    ['no AS_PATH', REACH + ORIGIN + LOCAL_PREF, 'withdraw'],
    ['no LOCAL_PREF', REACH + ORIGIN + AS_PATH, 'withdraw'],
    ['the routes last', USUAL + REACH, 'accept'],
    ['announcements and withdrawals together', UNREACH + REACH + USUAL, 'accept'],
    ['LOCAL_PREF twice', REACH + USUAL + LOCAL_PREF, 'discard'],
    ['an error of each strength', `${REACH + USUAL} 400601 00 800403 000000`, 'withdraw'],
    ['a last attribute that overruns', `${REACH + USUAL} c00808 00000001`, 'withdraw'],
    ['two bytes left over', `${REACH + USUAL} c008`, 'withdraw'],
    ['MP_REACH_NLRI twice', REACH + REACH + USUAL, 'reset with malformedAttributeList'],
    ['an attribute that swallows the routes', `${USUAL} c008ff ${REACH}`, 'reset with malformedAttributeList'],
    ['MP_REACH_NLRI that overruns', USUAL + REACH.slice(0, -2), 'reset with malformedAttributeList'],
    ['a bad attribute and no routes', '400101 03', 'reset with invalidOriginAttribute'],
    ['a next hop of five bytes', `800e0a 001946 05 0000000000 00 ${USUAL}`, 'reset with optionalAttributeError'],
    ['an EVPN route that overruns', '800f06 001946 022100', 'reset with optionalAttributeError'],
    ['an RTC route of 97 bits', `800f11 000184 61 ${'00'.repeat(13)}`, 'reset with optionalAttributeError'],
    ['nonsense in a family that we do not speak', '800f05 000201 ffff', 'accept'],
  ])('an UPDATE with %s', ([, attributes, expected]) => {
    expect(outcome(hex(attributes))).toBe(expected);
  });

  test.for(['0001 0000', '0000 0001'])('lengths beyond the message reset the session: %s', (body) => {
    expect(() => new UpdateReader().read(hex(`${body} 000000`), 0, 4)).toThrow(/add up to more than the message/);
  });

  test('random attributes end in one of the outcomes, and those that pass are passed on without a fault', () => {
    const random = fc.tuple(fc.constantFrom(0x40, 0x80, 0xc0, 0xe0), fc.nat(33), any.bytes(0, 12));
    const property = fc.property(fc.array(random, { maxLength: 3 }), (extras) => {
      const attributes = Buffer.concat([hex(USUAL), ...extras.map((parts) => attribute(...parts))]);
      if (!/accept|discard/.test(outcome(Buffer.concat([hex(REACH), attributes])))) return;
      expect(outcome(Buffer.concat([hex(REACH), reflected(attributes)]))).toBe('accept');
    });
    fc.assert(property, { numRuns: 2000 });
  });
});

describe('reflection', () => {
  const MARKS = '800904 0a000001  800a04 0a000009';

  test.for([
    ['adds its marks in order of type', `${USUAL} c00804 00000001 e0c800`, `${USUAL} c00804 00000001 ${MARKS} e0c800`],
    [
      'keeps an originator and prepends to a cluster list',
      `${USUAL} 800904 01010101 800a04 02020202`,
      `${USUAL} 800904 01010101 800a08 0a000009 02020202`,
    ],
    ['keeps the first of two', `${USUAL} 400504 00000001`, USUAL + MARKS],
    ['leaves out NEXT_HOP and AS4_PATH', `${USUAL} 400304 01010101 c01106 0201 00010000`, USUAL + MARKS],
    ['keeps an extended length', `50010001 00 ${AS_PATH + LOCAL_PREF}`, `50010001 00 ${AS_PATH + LOCAL_PREF + MARKS}`],
    [
      'keeps the partial bit where it belongs',
      `${USUAL} e01008 0002000100000001`,
      `${USUAL + MARKS} e01008 0002000100000001`,
    ],
    [
      'clears the partial bit elsewhere',
      `60010100 ${AS_PATH} a00404 00000001 ${LOCAL_PREF}`,
      `${ORIGIN + AS_PATH} 800404 00000001 ${LOCAL_PREF + MARKS}`,
    ],
    ['clears the unused flags', `4f010100 ${AS_PATH + LOCAL_PREF} c1c800`, `${USUAL + MARKS} e0c800`],
  ])('%s', ([, sent, expected]) => {
    expect(reflected(hex(sent))).toEqual(hex(expected));
  });
});

describe('two-octet AS numbers', () => {
  test('a path and an aggregator survive the way to an old speaker and back', () => {
    const segments = fc.array(fc.record({ type: fc.constantFrom(1, 2), asns: fc.array(any.asn, { minLength: 1 }) }));
    fc.assert(
      fc.property(segments, any.asn, (path, aggregatorAs) => {
        const asPath = attribute(0x40, AttributeType.asPath, encodeAsPath(path));
        const aggregator = attribute(0xc0, AttributeType.aggregator, new ByteWriter().u32(aggregatorAs).u32(1).take());
        const attributes = pathAttributes({ attributes: [asPath, aggregator] });
        const narrow = narrowAttributes(attributes);
        const asTwoOctets = path.map(({ asns }) => asns.map((asn) => (asn > 0xffff ? 23456 : asn)));
        const narrowPath = decodeAsPath(attributeOf({ attributes: narrow }, AttributeType.asPath), 2);
        expect(narrowPath.map(({ asns }) => asns)).toEqual(asTwoOctets);
        expect(reflected(narrow, false)).toEqual(reflected(attributes));
      }),
    );
  });

  test.for([
    ['what an old speaker prepended stays', '0203 0001 0002 5ba0', '0201 00010000', [1, 2, 65536]],
    ['an AS4_PATH longer than the AS_PATH is ignored', '0201 5ba0', '0202 00010000 00010001', [23456]],
    ['a leading confederation segment stays', '0301 0007 0201 5ba0', '0201 00010000', [7, 65536]],
  ] as const)('%s', ([, asPath, as4Path, expected]) => {
    const path = decodeAsPath(widenAsPath({ asPath: hex(asPath), as4Path: hex(as4Path) }));
    expect(path.flatMap(({ asns }) => asns)).toEqual(expected);
  });
});
