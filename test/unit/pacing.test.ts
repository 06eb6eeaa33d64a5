import { describe, expect, test } from 'vitest';
import { Pacer } from '../../services/frontend/uplink/pacer.ts';
import { InMemoryReflector } from '../support/in-memory.ts';
import { macRoute } from '../support/routes.ts';

/** Returns the times at which a pacer flushes, if it is asked in every millisecond from `start` on. */
function flushTimes(start: number, bytesPerMs: number): number[] {
  const times: number[] = [];
  let now = start;
  let due: { at: number; action: () => void } | undefined;
  const after = (ms, action) => {
    due = { at: now + ms, action };
    return () => {};
  };
  const clock = { now: () => now, soon: (action) => void after(0, action), after, every: after };
  const pacer = new Pacer(clock, () => bytesPerMs * (now - (times[times.push(now) - 2] ?? start)));
  for (; now < 2000; now++) {
    pacer.request();
    if (due && due.at <= now) due.action();
  }
  return times.filter((time) => time >= 1960);
}

test('frames leave at once when there is little to do, and every 12 ms at the latest', () => {
  expect(flushTimes(0, 1)).toHaveLength(40);
  expect(flushTimes(0, 1e6)).toEqual([1968, 1980, 1992]);
});

test('front-ends send at the same moments, whenever they began and however busy each is', () => {
  const busiest = flushTimes(0, 2000);
  expect(flushTimes(3, 500)).toEqual(busiest);
  expect(flushTimes(5, 50)).toEqual(expect.arrayContaining(busiest));
});

describe('a route for a peer that has its target only in case', () => {
  const [LINGERING, WANTED] = ['65000:1', '65000:2'];
  const route = macRoute(1, { targets: [LINGERING] });
  const SOON = 50;

  function makeBusy(reflector, origin, firstMac) {
    origin.announceAll(Array.from({ length: 2000 }, (_, i) => macRoute(firstMac + i, { targets: ['65000:3'] })));
    reflector.settle();
  }

  function lingering({ isBusy }) {
    const reflector = new InMemoryReflector({ lingerSeconds: 600 });
    const [origin, peer] = [reflector.connect({ joins: [] }), reflector.connect({ joins: [LINGERING, WANTED] })];
    peer.leave(LINGERING);
    reflector.turn(2000);
    if (isBusy) makeBusy(reflector, origin, 100);
    return { reflector, origin, peer };
  }

  function waiting() {
    const { reflector, origin, peer } = lingering({ isBusy: true });
    origin.announce(route);
    reflector.turn(SOON);
    expect(peer.table.size).toBe(0);
    return { reflector, origin, peer, turnsToArrive: () => reflector.turnsUntil(() => peer.table.has(route.key)) };
  }

  test('goes at once from an idle front-end', () => {
    const { reflector, origin, peer } = lingering({ isBusy: false });
    origin.announce(route);
    expect(reflector.turnsUntil(() => peer.table.has(route.key))).toBeLessThan(SOON);
  });

  test('waits for a second at a busy one', () => {
    expect(waiting().turnsToArrive()).toBeLessThan(1000);
  });

  test('has a whole wait of its own after a write', () => {
    const { reflector, origin, peer, turnsToArrive } = waiting();
    reflector.turn(500);
    origin.announce(macRoute(2, { targets: [WANTED] }));
    turnsToArrive();
    makeBusy(reflector, origin, 5000);
    const next = macRoute(3, { targets: [LINGERING] });
    origin.announce(next);
    expect(Math.round(reflector.turnsUntil(() => peer.table.has(next.key)) / 100)).toBe(10);
  });

  test('goes with the next route that the peer wants', () => {
    const { origin, turnsToArrive } = waiting();
    origin.announce(macRoute(2, { targets: [WANTED] }));
    expect(turnsToArrive()).toBeLessThan(SOON);
  });

  /** Announces 200 more routes, a few in each flush, and withdraws every second one again. Returns the keys of the rest. */
  function churn(reflector, origin) {
    const routes = Array.from({ length: 200 }, (_, i) => macRoute(10_000 + i, { targets: [LINGERING] }));
    for (let i = 0; i < routes.length; i += 10) {
      for (const added of routes.slice(i, i + 10)) origin.announce(added);
      makeBusy(reflector, origin, 20_000 + 200 * i);
      for (let gone = i; gone < i + 10; gone += 2) origin.withdraw(routes[gone]);
    }
    reflector.settle();
    return [route, ...routes.filter((_, i) => i % 2 === 1)].map(({ key }) => key).sort();
  }

  test('goes sooner when many wait, and in order', () => {
    const { reflector, origin, peer } = waiting();
    const keys = churn(reflector, origin);
    expect(peer.table.size).toBeGreaterThan(70);
    reflector.turn(1100);
    expect([...peer.table.keys()].sort()).toEqual(keys);
    const { counters, egress } = reflector.frontend.view;
    expect([counters.announcementsSent, counters.withdrawalsSent, egress.outbox.unhurried.size]).toEqual([201, 100, 0]);
  });

  test('is not piled onto a full socket', () => {
    const { reflector, origin, peer } = waiting();
    reflector.setBlocked(peer, true);
    const keys = churn(reflector, origin);
    reflector.turn(1100);
    expect(peer.table.size).toBeLessThan(50);
    reflector.setBlocked(peer, false);
    reflector.turn(SOON);
    expect([...peer.table.keys()].sort()).toEqual(keys);
  });

  test('is given up with the session', () => {
    const { reflector, peer } = waiting();
    const { unhurried } = reflector.frontend.view.egress.outbox;
    reflector.setBlocked(peer, true);
    reflector.turn(1100);
    expect(unhurried.size).toBe(1);
    peer.notify('administrativeShutdown');
    reflector.turn(SOON);
    expect(unhurried.size).toBe(0);
  });

  test.for([LINGERING, '65000:0/56'])('goes when the peer joins %s', (membership) => {
    const { peer, turnsToArrive } = waiting();
    peer.join(membership);
    expect(turnsToArrive()).toBeLessThan(SOON);
  });

  test.for([
    [LINGERING, WANTED],
    [WANTED, LINGERING],
  ])('does not wait if it has a wanted target too: %s, %s', (targets) => {
    const { reflector, origin, peer } = lingering({ isBusy: true });
    origin.announce(macRoute(1, { targets }));
    expect(reflector.turnsUntil(() => peer.table.has(route.key))).toBeLessThan(SOON);
  });
});
