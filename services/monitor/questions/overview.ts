import { UNWATCHED } from '../analysis/sessions.ts';
import { FINDING_KINDS, type OverviewAnswer, type TimeRange } from '../answers.ts';
import type { Store } from '../store/database.ts';
import { fabricConvergence } from './convergence.ts';
import { findings } from './findings.ts';

const RATE_POINTS = 120;
const MAX_SHOWN_FINDINGS = 50;

export function overview(store: Store, range: TimeRange, toleranceSeconds: number): OverviewAnswer {
  const [first, last] = [range.since, range.until].map((ms) => Math.floor(ms / 1000));
  const step = Math.ceil((last - first + 1) / RATE_POINTS);
  const buckets = store.all<{ bucket: number; moves: number; seconds: number }>(
    `SELECT CAST((second - ?1) / ?3 AS INTEGER) AS bucket, sum(moves) AS moves, count(*) AS seconds
     FROM ticks WHERE second BETWEEN ?1 AND ?2 GROUP BY bucket`,
    first,
    last,
    step,
  );
  const rates = new Map(buckets.map(({ bucket, moves, seconds }) => [bucket, moves / seconds]));
  const routers =
    'SELECT name FROM routers WHERE id IN (SELECT router FROM sessions WHERE down_at IS NULL) ORDER BY name';
  const drops = `SELECT count(*) FROM sessions WHERE down_at BETWEEN ? AND ? AND reason NOT LIKE '${UNWATCHED}%'`;
  const open = findings(store, { since: 0, until: Number.MAX_SAFE_INTEGER }, FINDING_KINDS).findings;
  return {
    ...range,
    routers: store.all<{ name: string }>(routers).map(({ name }) => name),
    peersUp: store.number('SELECT count(DISTINCT peer) FROM sessions WHERE down_at IS NULL'),
    sessionDrops: store.number(drops, range.since, range.until),
    stationsPresent: store.number('SELECT count(*) FROM stations WHERE present'),
    moves: buckets.reduce((sum, { moves }) => sum + moves, 0),
    roamRate: Array.from({ length: Math.ceil((last - first + 1) / step) }, (_, bucket) => ({
      at: (first + bucket * step) * 1000,
      perSecond: rates.get(bucket) ?? null,
    })),
    convergence: fabricConvergence(store, range, toleranceSeconds),
    openFindingCount: store.number('SELECT count(*) FROM findings WHERE closed_at IS NULL'),
    openFindings: open.filter(({ closedAt }) => closedAt === null).slice(0, MAX_SHOWN_FINDINGS),
  };
}
