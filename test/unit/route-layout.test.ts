import { expect, test } from 'vitest';
import { routeLayoutFor } from '../../services/cluster/route-layout.ts';
import { Tuning } from '../../services/cluster/tuning.ts';
import { FAST_LAYOUT } from '../../services/lib/tables/layout.ts';
import { parseSettings } from '../../services/settings/schema.ts';
import { InMemoryReflector } from '../support/in-memory.ts';
import { vpnRoute } from '../support/routes.ts';

test('routes are packed only if no group has EVPN', () => {
  const isPacked = (written) => routeLayoutFor(parseSettings(written), Tuning.USUAL, 'frontend') !== FAST_LAYOUT;
  const edges = { name: 'edges', addresses: ['10.2.0.0/16'], families: ['vpnv6'] };
  expect([{}, { groups: [edges] }, { families: ['vpnv4'], groups: [edges] }].map(isPacked)).toEqual([
    false,
    false,
    true,
  ]);
  expect(isPacked({ families: ['vpnv4'], groups: [{ ...edges, families: ['evpn'] }] })).toBe(false);
});

test('packed routes are sent, changed here and there, withdrawn and sent to a newcomer like any others', () => {
  const families = ['vpnv4'] as const;
  const reflector = new InMemoryReflector({ families: [...families, 'rtc'] }, new Tuning({ scale: 1 / 1024 }));
  const routeOf = (i: number, mplsLabel = 16) =>
    vpnRoute(`10.${i >> 8}.${i & 255}.0/24`, { targets: [`65000:${1 + (Math.floor(i / 40) % 3)}`], mplsLabel });
  const all = Array.from({ length: 1500 }, (_, i) => i);
  const [origin, early] = [reflector.connect({ families, joins: [] }), reflector.connect({ families })];
  origin.announceAll(all.map((i) => routeOf(i)));
  reflector.turnsUntil(() => early.table.size === all.length);

  for (const i of all.map((i) => (i * 617) % all.length)) {
    if (i % 7 === 0) origin.withdraw(routeOf(i));
    else if (i % 5 === 0) origin.announce(routeOf(i, 17));
  }
  const late = reflector.connect({ families, joins: ['65000:*'] });
  const standing = all.filter((i) => i % 7 !== 0).map((i) => routeOf(i, i % 5 === 0 ? 17 : 16));
  const holdsThem = ({ table }) =>
    table.size === standing.length && standing.every(({ key, nlri }) => table.get(key)?.nlri.equals(nlri));
  reflector.turnsUntil(() => holdsThem(early) && holdsThem(late));

  origin.withdraw(...standing);
  reflector.turnsUntil(() => early.table.size + late.table.size === 0);
  reflector.settle();
  expect(reflector.frontend.view.egress.offers.rows.size).toBe(0);
});
