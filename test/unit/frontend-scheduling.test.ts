import { describe, expect, test } from 'vitest';
import { Tuning } from '../../services/cluster/tuning.ts';
import { InMemoryReflector } from '../support/in-memory.ts';
import { attribute, macRoute, type RouteOptions } from '../support/routes.ts';
import { rtcRouteOf } from '../support/speaker-protocol.ts';

const LARGE = '65000:1';
/** With slices and windows a hundredth of their size, a table of 2,000 routes stands for one of 200,000. */
const SMALL = new Tuning({ sliceSteps: 20, scale: 1 / 100 });
const QUICK_TURNS = 100;

const table = (length: number, options: RouteOptions = { targets: [LARGE] }) =>
  Array.from({ length }, (_, i) => macRoute(i, { rd: '10.0.0.1:1', ...options }));
const targets = (length: number, first = 1) => Array.from({ length }, (_, i) => `65000:${first + i}`);

/** Two peers with a target of their own. Returns how many turns a new route takes from one to the other. */
function bystanders(reflector: InMemoryReflector): () => number {
  const [from, to] = [reflector.connect({ joins: [] }), reflector.connect({ joins: ['64999:1'] })];
  let station = 0;
  return () => {
    const route = macRoute(station++, { rd: '10.0.0.2:1', targets: ['64999:1'] });
    from.announce(route);
    return reflector.turnsUntil(() => to.table.has(route.key));
  };
}

describe('a roam does not wait', () => {
  test.for([{}, { joins: [LARGE] }, { joins: ['65000:*'] }])('for the tables of new peers (%j)', (options) => {
    const reflector = new InMemoryReflector({}, SMALL);
    const roam = bystanders(reflector);
    const first = reflector.connect(options);
    reflector.connect({ joins: [] }).announceAll(table(2000));
    reflector.turnsUntil(() => first.table.size === 2000);

    const peers = Array.from({ length: 10 }, () => reflector.connect(options));
    expect(roam()).toBeLessThan(QUICK_TURNS);
    // The first has had the front-end to itself while the others connected.
    expect(Math.max(...peers.slice(1).map(({ table }) => table.size))).toBeLessThan(1000);
    reflector.turnsUntil(() => peers.every((peer) => peer.hasEndOfRib()));
    for (const peer of peers) expect(peer.table.size).toBeGreaterThanOrEqual(2000);
  });

  test('for a table that goes to many peers', () => {
    const reflector = new InMemoryReflector({}, new Tuning({ sliceSteps: 20, scale: 1 / 10 }));
    const roam = bystanders(reflector);
    const members = Array.from({ length: 100 }, () => reflector.connect({ joins: [LARGE] }));
    reflector.connect({ joins: [] }).announceAll(table(600));
    reflector.turnsUntil(() => members[0].table.size > 0);
    expect(roam()).toBeLessThan(QUICK_TURNS);
    expect(members[0].table.size).toBeLessThan(300);
    reflector.settle();
    expect(new Set(members.map((member) => member.table.size))).toEqual(new Set([600]));
  });

  test('for one UPDATE with many routes and many targets, which is applied whole', () => {
    const reflector = new InMemoryReflector();
    const sender = reflector.connect({ joins: [], extendedMessages: true });
    const member = reflector.connect({ joins: ['65000:300'] });
    const { adjRibIn, counters } = reflector.frontend.view;
    const routes = table(100, { targets: targets(300) });
    const updatesBefore = counters.updatesReceived;

    sender.announceAll(routes);
    reflector.turnsUntil(() => adjRibIn.rows.size > 0);
    expect(adjRibIn.rows.size).toBeLessThan(20);
    reflector.settle();
    expect(member.table.size).toBe(100);
    expect(counters.announcementsReceived).toBe(100);
    expect(counters.updatesReceived - updatesBefore).toBe(1);

    sender.withdraw(...routes);
    reflector.turnsUntil(() => adjRibIn.rows.size < 100);
    expect(adjRibIn.rows.size).toBeGreaterThan(80);
    reflector.settle();
    expect(member.table.size).toBe(0);
  });
});

test('a peer that is still being sent its table is told of what changes meanwhile', () => {
  const reflector = new InMemoryReflector({}, SMALL);
  const sender = reflector.connect({ joins: [LARGE] });
  const routes = table(500, { targets: [LARGE, '65000:2'] });
  sender.announceAll(routes);
  reflector.settle();

  const peer = reflector.connect();
  reflector.turnsUntil(() => peer.table.size > 100);
  const gone = routes.filter((_, i) => i % 5 === 0);
  sender.withdraw(...gone);
  reflector.settle();
  expect([...peer.table.keys()].sort()).toEqual(routes.flatMap((r) => (gone.includes(r) ? [] : [r.key])).sort());
});

test('the first peer to ask for a large table is sent each route once, though they come while it catches up', () => {
  const reflector = new InMemoryReflector({}, SMALL);
  const sender = reflector.connect({ joins: targets(100) });
  sender.announce(
    ...targets(200).flatMap((target, i) => [0, 1, 2].map((n) => macRoute(3 * i + n, { targets: [target] }))),
  );
  reflector.settle();
  const peer = reflector.connect();
  reflector.settle();
  expect(peer.table.size).toBe(600);
  expect(peer.events.filter(({ kind }) => kind === 'announce').length).toBe(600);
});

test('a reload that swaps one static target for another withdraws no route that carries both', () => {
  const reflector = new InMemoryReflector({ membership: 'static', staticTargets: targets(8) }, SMALL);
  const peer = reflector.connect();
  reflector
    .connect({ joins: [] })
    .announce(...targets(8).map((old, i) => macRoute(i, { targets: [old, `65000:${20 + i}`] })));
  reflector.settle();
  expect(peer.table.size).toBe(8);
  reflector.reload({ membership: 'static', staticTargets: targets(8, 20) });
  reflector.settle();
  expect(peer.table.size).toBe(8);
  expect(peer.events.filter(({ kind }) => kind === 'withdraw')).toEqual([]);
});

test('a reload that shortens the linger shortens one that has begun', () => {
  const reflector = new InMemoryReflector({ lingerSeconds: 600 });
  const peer = reflector.connect({ joins: [LARGE] });
  reflector.connect({ joins: [] }).announce(macRoute(1));
  reflector.settle();
  peer.leave(LARGE);
  reflector.turn(2000);
  expect(peer.table.size).toBe(1);
  reflector.reload({ lingerSeconds: 0.5 });
  reflector.turn(2000);
  expect(peer.table.size).toBe(0);
});

test('a pinned route outside mayJoin is not even withdrawn from a peer that leaves a target while it catches up', () => {
  const groups = [{ name: 'guests', identifiers: ['10.7.0.0/16'], mayJoin: ['65001:*'] }];
  const reflector = new InMemoryReflector({ pin: { routeTypes: [2] }, groups }, SMALL);
  const sender = reflector.connect({ joins: [] });
  const allowed = macRoute(1, { targets: ['65001:1'] });
  sender.announce(allowed);
  sender.announceAll(table(2000));
  const guest = reflector.connect({ identifier: '10.7.0.1', joins: ['65001:2'] });
  reflector.settle();
  guest.refresh();
  guest.leave('65001:2');
  reflector.settle();
  expect([...guest.table.keys()]).toEqual([allowed.key]);
  expect(guest.events.filter(({ kind }) => kind === 'withdraw')).toEqual([]);
});

test('routes with large attributes are written in pieces, and all arrive', () => {
  const reflector = new InMemoryReflector();
  const routes = Array.from({ length: 600 }, (_, i) =>
    macRoute(i, { med: i, attributes: [attribute(0xc0, 200, Buffer.alloc(3000))] }),
  );
  reflector.connect({ joins: [LARGE] }).announce(...routes);
  reflector.settle();
  const writes: number[] = [];
  reflector.frontend.view.observers.add({ sent: (_session, _bytes, start, end) => writes.push(end - start) });
  const peer = reflector.connect();
  reflector.settle();
  expect(peer.table.size).toBe(600);
  expect(Math.max(...writes)).toBeLessThan(600_000);
});

describe('a peer is refused', () => {
  const limitReached = { code: 6, subcode: 1 };

  test('past 1,024 short prefixes, having caused few records on the way', () => {
    const reflector = new InMemoryReflector();
    const peer = reflector.connect({ joins: [] });
    for (let i = 0; i < 1025 && !peer.notification; i++) {
      peer.join(`65000:${i << 8}/56`);
      reflector.turn();
    }
    reflector.turnsUntil(() => peer.notification !== undefined);
    expect(peer.notification).toMatchObject(limitReached);
    // One record for each prefix and range, each with all the prefixes before it, would be 150 MB.
    expect(reflector.frontend.view.counters.bytesSent).toBeLessThan(5e6);
  });

  test('past 256 sessions with one identifier, and the others stay', () => {
    const reflector = new InMemoryReflector();
    const clones = Array.from({ length: 257 }, () => reflector.connect({ identifier: '10.1.1.1', joins: [] }));
    reflector.settle();
    expect(clones.flatMap(({ notification }) => notification ?? [])).toMatchObject([{ code: 6, subcode: 8 }]);
    expect(reflector.frontend.view.sessions.size).toBe(256);
  });

  test('past 1,024 origin ASes for one target', () => {
    const reflector = new InMemoryReflector();
    const peer = reflector.connect({ joins: [] });
    for (let as = 1; as <= 1024; as++) peer.join(rtcRouteOf(LARGE, as));
    reflector.settle();
    expect(peer.notification).toBeUndefined();
    peer.join(rtcRouteOf(LARGE, 1025));
    reflector.settle();
    expect(peer.notification).toMatchObject(limitReached);
  });

  test('past a million targets on its routes, counting those that stand', () => {
    const reflector = new InMemoryReflector({ maxRoutes: 1000 });
    // The limit is the front-end's, and a worker would take seconds over these routes.
    reflector.worker.stop();
    const peer = reflector.connect({ joins: [], extendedMessages: true });
    const routes = table(501, { targets: targets(2000) });
    peer.announceAll(routes.slice(0, 500));
    peer.withdraw(routes[0]);
    peer.announce(routes[500]);
    reflector.settle();
    expect(peer.notification).toBeUndefined();
    peer.announce(routes[0]);
    reflector.settle();
    expect(peer.notification).toMatchObject(limitReached);
  });
});
