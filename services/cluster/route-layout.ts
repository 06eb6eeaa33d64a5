import { compactLayout, FAST_LAYOUT, type Layout } from '../lib/tables/layout.ts';
import { offersEvpn, type Settings } from '../settings/settings.ts';
import type { Tuning } from './tuning.ts';

/** For each table. A front-end writes a route's row again for each peer that is sent it, and a worker has 32 ranges. */
const OPEN_PAGES = { frontend: 1024, range: 16 } as const;

/**
 * For the tables that have a row for each route or path. VPN routes come by the million, many to an UPDATE, and seldom
 * change. Roams are the opposite, and the compact layout would double what they cost there.
 */
export function routeLayoutFor(settings: Settings, tuning: Tuning, owner: keyof typeof OPEN_PAGES): Layout {
  const isCompact = tuning.packsEvpn || !offersEvpn(settings);
  return isCompact ? compactLayout(tuning.bound(OPEN_PAGES[owner])) : FAST_LAYOUT;
}
