/** The source of helm/heliostat/files/dashboards. `npm run chart:update` writes them. */

import { cluster } from './cluster.ts';
import type { Dashboard } from './grafana.ts';
import { overview } from './overview.ts';
import { roaming } from './roaming.ts';

export const DASHBOARDS: readonly Dashboard[] = [overview, roaming, cluster];
