import { describe, test } from 'vitest';
import { runLoad } from '../../services/load/run.ts';
import { parseScenario } from '../../services/load/scenario.ts';
import { DEPLOYMENTS, startCluster } from '../support/reflector.ts';

const RIGHT = { problems: [], resets: 0, tables: { missing: 0, extra: 0, surplus: 0 } };

describe.concurrent.each(DEPLOYMENTS)('load on $name', ({ start }) => {
  test('every scenario ends with right tables', async ({ expect }) => {
    const reflector = await start();
    const reflectors = reflector.frontends.map((frontend) => frontend.bgp);
    const run = (name: string, changes = {}) =>
      runLoad({ scenario: parseScenario(name), reflectors, seconds: 0.5, ...changes });

    const campus = await run('campus:80', { processes: 2, warmUpSeconds: 0.2 });
    expect(campus).toMatchObject({ ...RIGHT, standingWithdrawn: 0, propagation: { count: campus.roams } });
    expect(campus.setup?.count).toBe(campus.joins?.count);
    expect(campus.propagationToAps?.count).toBeGreaterThan(0);
    expect(await run('dense:2000')).toMatchObject({ ...RIGHT, standingWithdrawn: 0, joins: null });
    const flood = await run('flood:10', { processes: 2 });
    expect(flood).toMatchObject({ ...RIGHT, propagation: { count: flood.roams } });
    const storm = await run('storm:20');
    expect(storm).toMatchObject({ ...RIGHT, storms: Array(2).fill({ loadSeconds: expect.any(Number) }) });
  });
});

test.concurrent('sessions that lose their front-end redial the next one', async ({ expect }) => {
  const { frontends } = await startCluster({ workers: 1, config: { failover: { graceSeconds: 1 } } });
  const report = await runLoad(
    { scenario: parseScenario('campus:40'), reflectors: frontends.map(({ bgp }) => bgp), seconds: 1, redial: true },
    { moments: [{ atSeconds: 0.3, label: 'front-end killed', act: () => frontends[1].kill() }] },
  );
  expect(report).toMatchObject({ ...RIGHT, resets: 20, moments: [{ label: 'front-end killed' }] });
});
