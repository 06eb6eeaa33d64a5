import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { formatEndpoint } from '../../services/lib/net/endpoint.ts';
import { call } from '../support/admin.ts';
import { eventually } from '../support/eventually.ts';
import { type Config, runHeliostat } from '../support/heliostat.ts';
import { Cluster, DEPLOYMENTS, type Reflector } from '../support/reflector.ts';
import { stationMac } from '../support/routes.ts';
import type { Speaker } from '../support/speaker.ts';
import {
  catchUp,
  connectGateway,
  expectSentOnce,
  gatewayGroup,
  loseWorker,
  reload,
  sharesRanges,
  stationRoute,
  VNIS,
  vniRoute,
} from '../support/wifi.ts';

/** Three APs, and one station in each VNI. The stations walk together. */
async function corridor(start: (config: Config) => Promise<Reflector>, predict: unknown) {
  const reflector = await start({ membership: 'inferred', predict, groups: [gatewayGroup({ predict: false })] });
  await sharesRanges(reflector);
  const { gateway, wayOut } = await connectGateway(reflector);
  const aps = [await reflector.connect(), await reflector.connect(), await reflector.connect()];
  let sequence = 0;
  let at: Speaker | undefined;
  const routesAt = (ap: Speaker) => VNIS.flatMap((vni) => [vniRoute(ap, vni), stationRoute(ap, vni, vni, sequence)]);
  return {
    reflector,
    gateway,
    aps,
    waysOut: VNIS.map(wayOut),
    /** What an AP holds that expects every station. */
    everything: () => [...VNIS.map(wayOut), ...(at ? routesAt(at) : [])],
    async walkTo(ap: Speaker | undefined) {
      sequence++;
      if (ap) ap.announceAll(routesAt(ap));
      at?.withdraw(...routesAt(at));
      at = ap;
      await gateway.holdsAll(ap ? routesAt(ap) : []);
    },
    counts: (name: string, labels: Record<string, string> = {}) =>
      reflector.metric(`heliostat_prediction_${name}_total`, labels, reflector.workers),
  };
}

describe.each(DEPLOYMENTS)('prediction on $name', ({ start }) => {
  test('learns neighbours, delivers ahead, counts, and outlives a worker', async () => {
    const { reflector, gateway, aps, waysOut, everything, walkTo, counts } = await corridor(start, { coverage: 1 });
    const [first, second, third] = aps;
    await walkTo(first);
    await walkTo(second);
    await first.holdsAll(everything());
    expect(third.events.filter(({ kind }) => kind === 'announce')).toEqual([]);
    expect(await counts('joins', { result: 'miss' })).toBe(2 * VNIS.length);
    const [{ findings }] = await call(reflector.frontends[0], 'explain', {
      mac: stationMac(1),
      peer: first.identifier,
    });
    expect(findings).toMatchObject([{ verdict: 'sent', reasons: ['predicted'] }]);

    await walkTo(third);
    await first.holds();
    await second.holdsAll(everything());
    await walkTo(second);
    for (const ap of [first, third]) await ap.holdsAll(everything());
    expect(await counts('joins', { result: 'hit' })).toBe(VNIS.length);
    const wasted = await counts('wasted_routes');
    await walkTo(third);
    await first.holds();
    expect(await counts('wasted_routes')).toBeGreaterThanOrEqual(wasted + VNIS.length);

    await second.holdsAll(everything());
    second.events.length = 0;
    await loseWorker(reflector);
    await catchUp(gateway, second, VNIS);
    expect(waysOut.flatMap((route) => second.history(route))).toEqual([]);
    await walkTo(second);
    await first.holdsAll(everything());
  });

  test('keeps to its budget, and follows reloads', async () => {
    const { reflector, gateway, aps, waysOut, everything, walkTo, counts } = await corridor(start, false);
    const [first, second] = aps;
    const reloadAndSettle = async (predict: unknown) => {
      await reload(reflector, { predict });
      await catchUp(first, gateway, VNIS);
      await catchUp(second, gateway, VNIS);
    };
    const expected = () => waysOut.filter(({ key }) => first.table.has(key)).length;
    await walkTo(first);
    await walkTo(second);
    await first.holds();

    await reloadAndSettle({ budget: 4, coverage: 1 });
    await walkTo(first);
    await walkTo(second);
    await eventually(() => expect(expected()).toBe(4));
    expect(await counts('over_budget')).toBeGreaterThanOrEqual(VNIS.length - 4);

    await reloadAndSettle({ coverage: 1 });
    await first.holdsAll(everything());
    await reloadAndSettle({ budget: 2, coverage: 1 });
    await eventually(() => expect(expected()).toBe(2));
    await reloadAndSettle(false);
    await first.holds();
  });

  test('by command outlives a worker and a reload, and counts as a hit or as waste', async () => {
    const { reflector, gateway, aps, waysOut, counts } = await corridor(start, false);
    const [ap, other] = aps;
    const predict = async (peer: Speaker, vni: number, seconds: number) => {
      const grpc = formatEndpoint(reflector.frontends[0].grpc);
      const words = ['predict', `65000:${vni}`, '--peer', peer.identifier, '--seconds', seconds, '--grpc', grpc];
      const { exit, output } = await runHeliostat(words);
      expect(exit, output).toBe(0);
    };
    const vnis = VNIS.slice(0, 4);
    for (const vni of vnis) await predict(ap, vni, 600);
    await ap.holdsAll(waysOut.slice(0, 4));
    await loseWorker(reflector);
    await reload(reflector, { staticTargets: ['65000:12'] });
    await ap.gets(waysOut[11]);
    await catchUp(gateway, ap, vnis);
    expectSentOnce(ap, waysOut.slice(0, 4));

    ap.announce(...vnis.map((vni) => vniRoute(ap, vni)));
    await eventually(async () => expect(await counts('joins', { result: 'hit' })).toBe(vnis.length));
    await predict(other, 5, 1);
    await eventually(() => expect(other.history(waysOut[4])).toEqual(['announce', 'withdraw']));
    expect(await counts('wasted_routes')).toBe(1);
  });

  test('serves an AP that reconnects, and ends when the station has left', async () => {
    const { reflector, aps, everything, walkTo } = await corridor(start, { coverage: 1 });
    await walkTo(aps[0]);
    await walkTo(aps[1]);
    await aps[0].holdsAll(everything());
    await aps[0].close();
    const rebooted = await reflector.connect({ identifier: aps[0].identifier });
    await rebooted.holdsAll(everything());
    await walkTo(undefined);
    await rebooted.holds();
  });
});

test('what the workers have learnt outlives them all', async () => {
  const { reflector, gateway, aps, waysOut, everything, walkTo } = await corridor(DEPLOYMENTS[1].start, {
    coverage: 1,
  });
  if (!(reflector instanceof Cluster)) throw new Error('expected a cluster');
  await walkTo(aps[0]);
  await walkTo(aps[1]);
  await aps[0].holdsAll(everything());
  const savedAps = () => execFileSync('redis-cli', ['-u', reflector.redis.url, 'HLEN', 'heliostat:v1:moves']);
  await eventually(() => expect(Number(savedAps())).toBe(2));
  aps[0].events.length = 0;
  await Promise.all(reflector.workers.map((worker) => worker.kill()));
  await reflector.grow(0, 1);
  await catchUp(gateway, aps[0], VNIS);
  expect(waysOut.flatMap((route) => aps[0].history(route))).toEqual([]);
});
