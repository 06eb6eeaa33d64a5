/** A report as one HTML file that can be mailed or archived: it has no script and fetches nothing. */

import { formatCount, formatMs, formatNumber, formatSeconds } from './figures.ts';
import { type Axis, barChart, escapeMarkup, lineChart, type Series } from './plot.ts';
import type { LoadReport, TimelinePoint } from './report.ts';
import { describeScenario, type Fact, facts, latencies } from './report-text.ts';

const STYLE = `
:root{color-scheme:light dark;--page:#f5f6f8;--paper:#fff;--ink:#1c2430;--dim:#5d6877;--rule:#e4e7ec;--good:#137a52;--bad:#c0263f;--warn:#b45309}
@media(prefers-color-scheme:dark){:root{--page:#0e1218;--paper:#171c24;--ink:#e8ebf0;--dim:#9aa5b4;--rule:#2b333f;--good:#4ccf9b;--bad:#ff7b8f;--warn:#f5b04c}}
*{box-sizing:border-box}
body{margin:0 auto;max-width:1120px;padding:36px 24px;background:var(--page);color:var(--ink);font:15px/1.5 system-ui,sans-serif}
h1{margin:2px 0 4px;font-size:30px;display:flex;gap:14px;align-items:center}
h2{margin:32px 0 12px;font-size:17px}
header p,footer{margin:0;color:var(--dim)}
footer{margin-top:24px;font-size:13px}
.verdict{padding:1px 12px;border:1.5px solid;border-radius:20px;font-size:14px}
.ok{color:var(--good)}.failed{color:var(--bad)}
.card,.plot{background:var(--paper);border:1px solid var(--rule);border-radius:8px}
.card{padding:12px 16px;overflow-x:auto}
.note{margin:14px 0 0;border-left:4px solid var(--warn)}.note.problem{border-left-color:var(--bad)}
.tiles{display:grid;grid-template-columns:repeat(auto-fit,minmax(160px,1fr));gap:14px;margin:22px 0 14px}
.tiles span{color:var(--dim);font-size:13px}.tiles b{display:block;font-size:26px;font-weight:600}
.plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(100%,420px),1fr));gap:14px}
.plot{width:100%;height:auto}
table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{padding:6px 10px 6px 0;text-align:left;font-weight:400}th{color:var(--dim);white-space:pre;width:200px}
tr+tr>*{border-top:1px solid var(--rule)}.times tr>*+*{text-align:right;width:auto;white-space:nowrap}`;

const GLOSSARY =
  'Every time runs from when the roam was due. Propagation ends when the gateway, or another AP in the VNI, has the ' +
  'new route. Setup ends when an AP that joined a VNI has all of its routes. Generator lag is the part of each that ' +
  'passed before the roam was played.';

export function reportHtml(report: LoadReport): string {
  const name = escapeMarkup(report.scenario.name);
  const verdict = report.ok ? 'ok' : 'failed';
  const note = (style: string, words: string): string => `<p class="card note ${style}">${escapeMarkup(words)}</p>`;
  const tile = ([label, value]: Fact): string => `<div class="card"><span>${label}</span><b>${value}</b></div>`;
  const started = `${report.startedAt.slice(0, 16).replace('T', ' ')} UTC`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<title>${name}: Heliostat load report</title>
<style>${STYLE}</style>
<header>
<p>Heliostat load report</p>
<h1>${name} <span class="verdict ${verdict}">${verdict}</span></h1>
<p>${escapeMarkup(`${describeScenario(report)} · ${report.reflectors.join(', ')} · seed ${report.seed} · ${started}`)}</p>
</header>
${report.problems.map((problem) => note('problem', problem)).join('\n')}
${report.warnings.map((warning) => note('warning', warning)).join('\n')}
<div class="tiles">${headlines(report).map(tile).join('')}</div>
<div class="plots">${plots(report).join('')}</div>
${timesTable(report)}
${table('The run', '', facts(report))}
<footer>${GLOSSARY}</footer>
</html>
`;
}

function headlines(report: LoadReport): Fact[] {
  const { propagation, setup, tables } = report;
  const roaming: Fact[] = [
    ['Propagation, p99', formatMs(propagation?.p99Ms)],
    setup ? ['Setup, p99', formatMs(setup.p99Ms)] : ['Propagation, median', formatMs(propagation?.p50Ms)],
    ['Roams a second', formatNumber(report.roamsPerSecond)],
  ];
  return [
    ...(propagation ? roaming : [['Time to connect', formatSeconds(report.connectSeconds)] as const]),
    ['Load time', formatSeconds(report.loadSeconds)],
    ['Routes missing or extra', formatCount(tables && tables.missing + tables.extra)],
  ];
}

function plots(report: LoadReport): string[] {
  if (report.storms.length > 0) return [stormPlot(report, 'connectSeconds'), stormPlot(report, 'loadSeconds')];
  if (report.timeline.length === 0) return [];
  const marks = report.moments.map(({ atSeconds, label }) => ({ x: atSeconds, label }));
  const overTime = (title: string, y: Axis, ...series: Series[]): string =>
    lineChart({ title, x: { label: 'seconds' }, y, series, marks });
  const of = (name: string, pick: (point: TimelinePoint) => number | null): Series => ({
    name,
    points: report.timeline.map((point) => [point.atSeconds, pick(point)]),
  });
  const sessions = overTime(
    'Sessions',
    { label: 'established' },
    of('sessions', (point) => point.sessions),
  );
  const busy = of('busy', (point) => 100 * point.generatorBusyShare);
  const generator = overTime('The generator', { label: '% busy, busiest process', ticks: [0, 25, 50, 75, 100] }, busy);
  if (!report.propagation) return [sessions, generator];
  const pauses: Series = {
    name: 'pause',
    points: report.longestPausesMs.map((pauseMs, second) => [second + 0.5, pauseMs]),
  };
  return [
    overTime(
      'Roam times',
      { label: 'ms' },
      of('propagation p99', (point) => point.propagationP99Ms),
      of('setup p99', (point) => point.setupP99Ms),
      of('propagation p50', (point) => point.propagationP50Ms),
    ),
    tailPlot(report),
    overTime('Longest pause', { label: 'ms that the slowest roam of each second took' }, pauses),
    overTime(
      'Throughput',
      { label: 'a second' },
      of('roams', (point) => point.roamsPerSecond),
      of('routes received', (point) => point.routesReceivedPerSecond),
    ),
    sessions,
    generator,
  ];
}

/** The axis counts nines, which gives the slow tail as much room as the bulk. */
function tailPlot({ percentiles }: LoadReport): string {
  const nines = (percent: number): number => -Math.log10(1 - percent / 100);
  const most = Math.max(1, Math.ceil(nines(percentiles.at(-1)?.percent ?? 0) - 0.01));
  const ticks = Array.from({ length: most + 1 }, (_, count) => count);
  return lineChart({
    title: 'Distribution',
    x: {
      label: 'share of roams',
      ticks,
      format: (count) => `${(100 - 10 ** (2 - count)).toFixed(Math.max(0, count - 2))}%`,
    },
    y: { label: 'done within, ms' },
    series: [
      { name: 'propagation', points: percentiles.map((row) => [nines(row.percent), row.propagationMs]) },
      { name: 'setup', points: percentiles.map((row) => [nines(row.percent), row.setupMs]) },
    ],
  });
}

function stormPlot(report: LoadReport, figure: 'connectSeconds' | 'loadSeconds'): string {
  return barChart({
    title: figure === 'connectSeconds' ? 'Until every session is up' : 'Until every table is right',
    bars: [report, ...report.storms].map(({ [figure]: value }, index) => ({
      name: index === 0 ? 'first start' : `storm ${index}`,
      value,
      text: value === null ? 'never' : formatSeconds(value),
    })),
  });
}

function timesTable(report: LoadReport): string {
  const rows = latencies(report).map(([name, { count, p50Ms, p90Ms, p99Ms, p999Ms, maxMs }]) => [
    name,
    formatCount(count),
    ...[p50Ms, p90Ms, p99Ms, p999Ms, maxMs].map(formatMs),
  ]);
  return table('Times', 'times', rows, ['', 'samples', 'p50', 'p90', 'p99', 'p99.9', 'max']);
}

function table(title: string, style: string, rows: readonly (readonly string[])[], head?: readonly string[]): string {
  if (rows.length === 0) return '';
  const row = (cells: readonly string[]): string =>
    `<tr>${cells.map((cell, column) => `<${column === 0 || cells === head ? 'th' : 'td'}>${escapeMarkup(cell)}`).join('')}`;
  return `<h2>${title}</h2><div class="card"><table class="${style}">${(head ? [head, ...rows] : rows).map(row).join('\n')}</table></div>`;
}
