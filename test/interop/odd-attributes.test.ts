import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { startStandalone } from '../support/reflector.ts';
import { startFrr, startGobgp } from '../support/routers.ts';
import { hex, macRoute, stationMac } from '../support/routes.ts';

/** Stray flags, and attributes that must be discarded. Passed on as they came, they would put every router at risk. */
const ODD_ATTRIBUTES = [
  '600101 00',
  'a00404 00000001',
  '4f0504 00000064',
  'c00708 00000000 0a000001',
  'c02803 01 0000',
];

test('what one peer gets slightly wrong reaches FRR and GoBGP in a form that they take', async () => {
  const standalone = await startStandalone();
  const reflector = standalone.nextEndpoint();
  const [frr, gobgp] = await Promise.all([
    startFrr({ identifier: '192.0.2.21', source: '127.2.0.1', reflector }),
    startGobgp({ identifier: '192.0.2.22', source: '127.2.0.2', reflector, rtc: false }),
  ]);
  await eventually(() => standalone.logged('session established').length === 2, 40_000);
  const origin = await standalone.connect();
  origin.announce(...ODD_ATTRIBUTES.map((odd, station) => macRoute(station, { attributes: [hex(odd)] })));

  await eventually(async () => {
    expect(standalone.logged('session closed')).toEqual([]);
    for (const table of [await frr.show('bgp l2vpn evpn route'), await gobgp.show('global rib -a evpn')]) {
      for (const station of ODD_ATTRIBUTES.keys()) expect(JSON.stringify(table)).toContain(stationMac(station));
    }
  });
});
