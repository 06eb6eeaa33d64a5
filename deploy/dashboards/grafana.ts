/**
 * Turns a short description of a dashboard into Grafana's JSON model. Queries are written without the labels that
 * choose the reflector: `promql` adds those to every metric.
 */

export interface Panel {
  readonly title: string;
  readonly description: string;
  readonly unit: 'short' | 's' | 'bytes' | 'Bps' | 'ops' | 'percentunit';
  /** PromQL by legend. */
  readonly queries: Readonly<Record<string, string>>;
  /** A single number unless it is a graph. */
  readonly form?: 'number' | 'heatmap';
  /** For a number: the span in which it shows green, where there is one. */
  readonly healthy?: { readonly from?: number; readonly below?: number };
}

export interface Dashboard {
  readonly name: string;
  readonly title: string;
  readonly description: string;
  /** Lines of panels, which share a line's width evenly. Text starts a section. */
  readonly lines: readonly (string | readonly Panel[])[];
}

type Json = Record<string, unknown>;

const GRID_COLUMNS = 24;
const DATASOURCE = { type: 'prometheus', uid: '$datasource' };

function promql(query: string): string {
  return query.replace(
    /\b((?:heliostat|process|nodejs)_\w+)(?:\{(.*?)\})?/g,
    (_, name: string, labels?: string) => `${name}{${['job="$job"', labels].filter(Boolean).join(', ')}}`,
  );
}

function summed(by: string | undefined, series: string): string {
  return by ? `sum by (${by}) (${series})` : `sum(${series})`;
}

export function total(gauge: string, by?: string): string {
  return summed(by, gauge);
}

export function rate(counter: string, by?: string): string {
  return summed(by, `rate(${counter}[$__rate_interval])`);
}

/** For events that are too rare to read as a rate. */
export function perMinute(counter: string, by?: string): string {
  return `60 * ${rate(counter, by)}`;
}

export function quantile(share: number, histogram: string, by?: string): string {
  return `histogram_quantile(${share}, ${rate(`${histogram}_bucket`, by ? `le, ${by}` : 'le')})`;
}

function thresholds({ from, below }: NonNullable<Panel['healthy']>): Json[] {
  const green =
    from === undefined
      ? [{ color: 'green', value: null }]
      : [
          { color: 'red', value: null },
          { color: 'green', value: from },
        ];
  return below === undefined ? green : [...green, { color: 'red', value: below }];
}

function look({ form, unit, healthy }: Panel): Json {
  if (form === 'heatmap') {
    return {
      type: 'heatmap',
      options: { calculate: false, yAxis: { unit }, color: { mode: 'scheme', scheme: 'Oranges', steps: 64 } },
    };
  }
  if (form === 'number') {
    const steps = healthy ? thresholds(healthy) : [{ color: 'text', value: null }];
    return {
      type: 'stat',
      fieldConfig: { defaults: { unit, thresholds: { mode: 'absolute', steps } }, overrides: [] },
      options: { graphMode: 'none', reduceOptions: { calcs: ['lastNotNull'] } },
    };
  }
  return {
    type: 'timeseries',
    fieldConfig: { defaults: { unit, min: 0, custom: { fillOpacity: 8, showPoints: 'never' } }, overrides: [] },
    options: { legend: { showLegend: true, placement: 'bottom' }, tooltip: { mode: 'multi', sort: 'desc' } },
  };
}

function panelModel(panel: Panel): Json {
  const targets = Object.entries(panel.queries).map(([legendFormat, query], at) => ({
    refId: String.fromCharCode('A'.charCodeAt(0) + at),
    expr: promql(query),
    legendFormat,
    // A number must not go on showing the last value of a reflector that has gone.
    instant: panel.form === 'number',
    format: panel.form === 'heatmap' ? 'heatmap' : 'time_series',
  }));
  return { title: panel.title, description: panel.description, ...look(panel), datasource: DATASOURCE, targets };
}

function laidOut(lines: Dashboard['lines']): Json[] {
  let y = 0;
  return lines.flatMap((line) => {
    const top = y;
    if (typeof line === 'string') {
      return {
        type: 'row',
        title: line,
        collapsed: false,
        panels: [],
        gridPos: { x: 0, y: y++, w: GRID_COLUMNS, h: 1 },
      };
    }
    const [w, h] = [GRID_COLUMNS / line.length, line[0].form === 'number' ? 4 : 8];
    y += h;
    return line.map((panel, at): Json => ({ ...panelModel(panel), gridPos: { x: at * w, y: top, w, h } }));
  });
}

export function grafanaModel({ name, title, description, lines }: Dashboard): Json {
  const jobs = 'label_values(heliostat_build_info, job)';
  return {
    uid: `heliostat-${name}`,
    title: `Heliostat / ${title}`,
    description,
    tags: ['heliostat'],
    schemaVersion: 39,
    graphTooltip: 1,
    refresh: '30s',
    time: { from: 'now-1h', to: 'now' },
    links: [{ type: 'dashboards', tags: ['heliostat'], includeVars: true, keepTime: true }],
    templating: {
      list: [
        { name: 'datasource', label: 'Data source', type: 'datasource', query: 'prometheus' },
        { name: 'job', label: 'Reflector', type: 'query', datasource: DATASOURCE, query: jobs, refresh: 2, sort: 1 },
      ],
    },
    panels: laidOut(lines).map((panel, at) => ({ id: at + 1, ...panel })),
  };
}
