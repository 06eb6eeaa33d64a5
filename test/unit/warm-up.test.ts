import { pino } from 'pino';
import { expect, test } from 'vitest';
import { parseSettings } from '../../services/settings/schema.ts';
import { PretendCampus } from '../../services/warm-up/pretend-campus.ts';
import { warmUp } from '../../services/warm-up/warm-up.ts';
import { eventually } from '../support/eventually.ts';
import { InMemoryReflector } from '../support/in-memory.ts';

test.for([{}, { membership: 'inferred', mobility: 'assist', predict: true }])(
  'the campus that warms a part up has real sessions, tables and roams: %j',
  (written) => {
    const reflector = new InMemoryReflector(written);
    const campus = new PretendCampus(reflector.frontend, parseSettings(written), 8);
    const { sessions, adjRibIn, counters } = reflector.frontend.view;
    const play = () => {
      campus.send();
      reflector.settle();
      expect(campus.hasUnsent).toBe(false);
    };
    play();
    expect(sessions.size).toBe(9);
    campus.writeTables();
    play();
    campus.writeRoams(200);
    play();
    const macRoutes = Array.from({ length: adjRibIn.rows.limit }, (_, path) => adjRibIn.route(path)).filter(
      (route) => route !== 0 && reflector.frontend.view.tables.routes.isMac(route),
    );
    // 160 stations, and the gateway in 80 VNIs.
    expect(macRoutes).toHaveLength(240);
    expect(counters.withdrawalsReceived).toBeGreaterThan(200);
    expect(Object.values(counters.routesDropped).filter(Boolean)).toEqual([]);
    expect(sessions.size).toBe(9);
  },
);

function logInto(lines: string[]) {
  return pino({ level: 'debug' }, { write: (line) => void lines.push(JSON.parse(line).msg) });
}

/** Returns what it has logged, and how often it has asked for real work. */
async function warmUpWith(warmUpSeconds: number, asksUntilWork: number, families = ['evpn']) {
  const lines: string[] = [];
  const log = logInto(lines);
  let asks = 0;
  await warmUp({ settings: parseSettings({ warmUpSeconds, families }), log } as never, () => ++asks >= asksUntilWork);
  return { lines, asks };
}

test('warming up ends as soon as there is real work, and does not begin if it is off or there is some', async () => {
  expect(await warmUpWith(600, 5)).toEqual({ lines: ['warmed up'], asks: 5 });
  expect(await warmUpWith(600, 1)).toEqual({ lines: [], asks: 1 });
  expect(await warmUpWith(600, 5, ['vpnv4'])).toEqual({ lines: [], asks: 0 });
  expect(await warmUpWith(0, 5)).toEqual({ lines: [], asks: 0 });
});

test('the port may open while warming up goes on', async () => {
  const lines: string[] = [];
  let hasRealWork = false;
  await warmUp({ settings: parseSettings({ warmUpSeconds: 0.001 }), log: logInto(lines) } as never, () => hasRealWork);
  expect(lines).toEqual([]);
  hasRealWork = true;
  await eventually(() => expect(lines).toEqual(['warmed up']));
});
