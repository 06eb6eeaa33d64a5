import { expect, test } from 'vitest';
import { decodeAsPath } from '../../services/lib/bgp/as-path.ts';
import { AttributeType, OPTIONAL, OPTIONAL_TRANSITIVE } from '../../services/lib/bgp/attributes.ts';
import { RouteType } from '../../services/lib/bgp/evpn.ts';
import { eventually } from '../support/eventually.ts';
import { describeOnBoth } from '../support/reflector.ts';
import {
  address,
  attribute,
  attributeOf,
  evpnRoute,
  hex,
  macRoute,
  multicastRoute,
  prefixRoute,
  reachAttribute,
  unreachAttribute,
  updateMessage,
} from '../support/routes.ts';
import type { SpeakerOptions } from '../support/speaker.ts';

const ESI = '00:01:02:03:04:05:06:07:08:09';
const OUR_CLUSTER = '10.255.255.179';

describeOnBoth('reflection', {}, (reflector) => {
  let lastTarget = 100;
  /** Peers that share a target which no other test uses. */
  async function members(...options: SpeakerOptions[]) {
    const targets = [`65000:${++lastTarget}`];
    const own = { targets, rd: targets[0] };
    return { own, peers: await Promise.all(options.map((more) => reflector.connect({ joins: targets, ...more }))) };
  }

  test.concurrent('all five route types arrive byte for byte, with the marks of reflection', async () => {
    const { own, peers } = await members({}, {});
    const [origin, receiver] = peers;
    const routes = [
      evpnRoute(RouteType.autoDiscovery, { ...own, esi: ESI }),
      macRoute(1, { ...own, esi: ESI, ip: '2001:db8::7', labels: [5, 6], nextHop: '2001:db8::1' }),
      multicastRoute('192.0.2.7', own),
      evpnRoute(RouteType.segment, { ...own, esi: ESI, ip: '192.0.2.7' }),
      prefixRoute('2001:db8::/32', own),
      prefixRoute('198.51.100.0/24', { ...own, gateway: '192.0.2.9' }),
    ];
    origin.announce(...routes);
    await receiver.holds(...routes);
    for (const sent of routes) {
      const got = await receiver.gets(sent);
      expect([got.nlri, got.nextHop]).toEqual([sent.nlri, sent.nextHop]);
      for (const type of [AttributeType.extendedCommunities, AttributeType.pmsiTunnel]) {
        expect(attributeOf(got, type)).toEqual(attributeOf(sent, type));
      }
      expect(attributeOf(got, AttributeType.originatorId)).toEqual(address(origin.identifier));
      expect(attributeOf(got, AttributeType.clusterList)).toEqual(address(OUR_CLUSTER));
    }
    expect(origin.held()).toEqual([]);
  });

  test.concurrent('labels, the ESI and the gateway may change while a route stays the same route', async () => {
    const { own, peers } = await members({}, {});
    const [origin, receiver] = peers;
    origin.announce(macRoute(1, { ...own, esi: ESI }), prefixRoute('10.0.0.0/8', own));
    const changed = [
      macRoute(1, { ...own, labels: [9, 9] }),
      prefixRoute('10.0.0.0/8', { ...own, gateway: '10.0.0.1' }),
    ];
    origin.announce(...changed);
    await receiver.holds(...changed);
    origin.withdraw(macRoute(1, { ...own, labels: [0] }), prefixRoute('10.0.0.0/8', { ...own, labels: [0] }));
    await receiver.holds();
  });

  test.concurrent.for([
    ['our cluster id', { clusterList: ['10.8.0.1', OUR_CLUSTER] }],
    ['our identifier', { originatorId: OUR_CLUSTER }],
    ['NO_ADVERTISE', { attributes: [attribute(OPTIONAL_TRANSITIVE, AttributeType.communities, hex('ffffff02'))] }],
  ] as const)('a route with %s is not reflected, and replaces one that was', async ([, marks]) => {
    const { own, peers } = await members({}, {});
    const [origin, receiver] = peers;
    origin.announce(macRoute(1, own));
    await receiver.holds(macRoute(1, own));
    origin.announce(macRoute(1, { ...own, ...marks }));
    await receiver.holds();
  });

  test.concurrent('sticky beats sequence beats local preference, and each backup follows without a gap', async () => {
    const { own, peers } = await members({}, {}, {}, {});
    const [receiver, ...origins] = peers;
    const paths = [{ sticky: true }, { sequence: 7 }, { sequence: 6, localPref: 500 }].map((more) =>
      macRoute(1, { ...own, ...more }),
    );
    for (const i of [2, 1, 0]) {
      origins[i].announce(paths[i]);
      await receiver.holds(paths[i]);
    }
    origins[0].withdraw(paths[0]);
    await receiver.holds(paths[1]);
    origins[1].drop();
    await receiver.holds(paths[2]);
    expect(receiver.history(paths[0])).not.toContain('withdraw');
  });

  test.concurrent('unknown attributes pass if they are transitive, marked partial', async () => {
    const { own, peers } = await members({}, {});
    const route = macRoute(1, {
      ...own,
      attributes: [attribute(OPTIONAL_TRANSITIVE, 201, hex('aa')), attribute(OPTIONAL, 202, hex('bb'))],
    });
    peers[0].announce(route);
    const got = await peers[1].gets(route);
    expect(got.attributes.includes(hex('e0 c9 01 aa'))).toBe(true);
    expect(attributeOf(got, 202)).toBeUndefined();
  });

  test.concurrent('four-octet AS numbers survive a peer that knows only two', async () => {
    const { own, peers } = await members({}, { twoOctetAs: true });
    const [modern, old] = peers;
    const asPath = [64512, 4_200_000_000];
    const [down, up] = [macRoute(1, { ...own, asPath }), macRoute(2, { ...own, asPath })];
    modern.announce(down);
    old.announce(up);
    const narrow = await old.gets(down);
    expect(attributeOf(narrow, AttributeType.asPath)).toEqual(hex('0202 fc00 5ba0'));
    expect(decodeAsPath(attributeOf(narrow, AttributeType.as4Path))[0].asns).toEqual(asPath);
    const wide = await modern.gets(up);
    expect(decodeAsPath(attributeOf(wide, AttributeType.asPath))[0].asns).toEqual(asPath);
    expect(attributeOf(wide, AttributeType.as4Path)).toBeUndefined();
  });

  test.concurrent('a route too large for one peer is withdrawn from that peer alone', async () => {
    const { own, peers } = await members({ extendedMessages: true }, { extendedMessages: true }, {});
    const [origin, roomy, plain] = peers;
    const [small, other] = [macRoute(1, own), macRoute(2, own)];
    const large = macRoute(1, {
      ...own,
      localPref: 7,
      attributes: [attribute(OPTIONAL_TRANSITIVE, 201, Buffer.alloc(9000))],
    });
    origin.announce(small, other);
    await plain.holds(small, other);
    origin.announce(large);
    await Promise.all([roomy.holds(large, other), plain.holds(other)]);
    origin.announce(small);
    await plain.holds(small, other);
    await eventually(() =>
      expect(reflector.logged(new RegExp(`"${plain.identifier}".*withheld a route`))).toHaveLength(1),
    );
  });

  test.concurrent('a route that just fits is sent, but not to a peer for which AS4_PATH makes it grow', async () => {
    const { own, peers } = await members({}, {}, { twoOctetAs: true });
    const [origin, modern, old] = peers;
    const padded = (bytes: number) =>
      macRoute(1, {
        ...own,
        med: bytes,
        asPath: [4_200_000_000],
        attributes: [attribute(OPTIONAL_TRANSITIVE, 201, Buffer.alloc(bytes))],
      });
    origin.announce(padded(1000));
    await Promise.all([modern.holds(padded(1000)), old.holds(padded(1000))]);
    const most = 1000 + 4096 - Math.max(...modern.updateSizes);
    origin.announce(padded(most));
    await Promise.all([modern.holds(padded(most)), old.holds()]);
    origin.announce(padded(most + 1));
    await modern.holds();
  });

  test.concurrent('a route that is withdrawn and announced in one UPDATE stays', async () => {
    const { own, peers } = await members({}, {});
    const route = macRoute(1, own);
    const reach = reachAttribute(route.nextHop, [route.nlri]);
    peers[0].send(updateMessage(reach, unreachAttribute([route.nlri]), route.attributes));
    peers[0].announce(macRoute(2, own));
    await peers[1].holds(route, macRoute(2, own));
  });

  test.concurrent('a large table arrives in shared messages, and again on a refresh', async () => {
    const { own, peers } = await members({});
    const routes = Array.from({ length: 5000 }, (_, station) => macRoute(station, own));
    peers[0].announceAll(routes);
    const [early, late] = [await reflector.connect({ joins: own.targets }), await reflector.connect({ rtc: true })];
    await early.holdsAll(routes);
    late.join(...own.targets);
    await late.holdsAll(routes);
    expect(late.updateSizes.length).toBeLessThan(routes.length / 20);
    late.table.clear();
    late.refresh();
    await late.holdsAll(routes);
  });

  test.concurrent('two sessions of one peer each own their paths', async () => {
    const { own, peers } = await members({}, { identifier: '10.77.0.1' }, { identifier: '10.77.0.1' });
    const [receiver, first, second] = peers;
    const [both, firstOnly, secondOnly] = [1, 2, 3].map((station) => macRoute(station, own));
    first.announce(both, firstOnly);
    second.announce(both, secondOnly);
    await receiver.holds(both, firstOnly, secondOnly);
    await first.close();
    await receiver.holds(both, secondOnly);
    expect(receiver.history(both)).toEqual(['announce']);
    expect(second.held()).toEqual([]);
  });
});
