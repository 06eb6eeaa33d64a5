/** The chart's generated files match their sources. `npm run chart:update` writes them anew. */

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { grafanaModel } from '../../deploy/dashboards/grafana.ts';
import { DASHBOARDS } from '../../deploy/dashboards/index.ts';
import { valuesSchema } from '../../helm/values-schema.ts';
import { CHART } from '../support/kubernetes/helm.ts';

const FILES = [
  { file: 'values.schema.json', model: valuesSchema },
  ...DASHBOARDS.map((dashboard) => ({
    file: `files/dashboards/${dashboard.name}.json`,
    model: grafanaModel(dashboard),
  })),
];

test.each(FILES)('$file is up to date, or needs "npm run chart:update"', async ({ file, model }) => {
  await expect(`${JSON.stringify(model, null, 2)}\n`).toMatchFileSnapshot(join(CHART, file));
});
