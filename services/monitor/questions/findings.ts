import type { Finding, FindingKind, FindingsAnswer, TimeRange } from '../answers.ts';
import type { Store } from '../store/database.ts';

const MAX_FINDINGS = 500;

/** Those that were open at some time in the range: the ones still open first, then the newest. */
export function findings(
  store: Store,
  range: TimeRange,
  kinds: readonly FindingKind[],
  subject?: string,
): FindingsAnswer {
  const rows = store.all<Finding>(
    `SELECT kind, subject, vni, detail, opened_at AS openedAt, closed_at AS closedAt FROM findings
     WHERE kind IN (SELECT value FROM json_each(?)) AND opened_at <= ? AND (closed_at IS NULL OR closed_at >= ?)
       ${subject === undefined ? '' : 'AND subject = ?'}
     ORDER BY closed_at IS NOT NULL, opened_at DESC LIMIT ${MAX_FINDINGS + 1}`,
    JSON.stringify(kinds),
    range.until,
    range.since,
    ...(subject === undefined ? [] : [subject]),
  );
  return { ...range, findings: rows.slice(0, MAX_FINDINGS), truncated: rows.length > MAX_FINDINGS };
}
