/** Line and bar charts as SVG that stands alone: no script, no font to fetch, and colours for light and dark. */

import { formatNumber } from './figures.ts';

export interface Axis {
  readonly label: string;
  readonly log?: boolean;
  /** Chosen from the data where not given. */
  readonly ticks?: readonly number[];
  readonly format?: (value: number) => string;
}

export interface Series {
  readonly name: string;
  /** A point without a value breaks the line. */
  readonly points: readonly (readonly [x: number, y: number | null | undefined])[];
}

export interface LineChart {
  readonly title: string;
  readonly x: Axis;
  readonly y: Axis;
  readonly series: readonly Series[];
  readonly marks?: readonly { readonly x: number; readonly label: string }[];
}

export interface BarChart {
  readonly title: string;
  /** A bar without a value shows only its text. */
  readonly bars: readonly { readonly name: string; readonly value: number | null | undefined; readonly text: string }[];
}

const WIDTH = 520;
const HEIGHT = 300;
const AREA = { left: 58, right: WIDTH - 26, top: 62, bottom: HEIGHT - 46 };
const COLOURS = ['#d97706', '#2f7ed8', '#1a9e77', '#a855c7', '#d6455d', '#7b8794'];
const MOST_DOTS = 40;
const LETTER_WIDTH = 6.6;
const STYLE = `.plot{font:12px system-ui,sans-serif;--paper:#fff;--ink:#1c2430;--dim:#5d6877;--rule:#e4e7ec}
@media(prefers-color-scheme:dark){.plot{--paper:#171c24;--ink:#e8ebf0;--dim:#9aa5b4;--rule:#2b333f}}
.plot .paper{fill:var(--paper)}.plot text{fill:var(--dim)}.plot .ink{fill:var(--ink)}.plot .rule{stroke:var(--rule)}
.plot .title{fill:var(--ink);font-size:14px;font-weight:600}.plot .mark{stroke:var(--dim);stroke-dasharray:3 3}`;

export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function lineChart(chart: LineChart): string {
  const series = chart.series.filter(({ points }) => points.some(([, y]) => y != null));
  const points = series.flatMap((one) => one.points);
  const xs = points.map(([x]) => x);
  const ys = points.flatMap(([, y]) => y ?? []);
  const x = scale(chart.x, xs, AREA.left, AREA.right);
  const y = scale(chart.y, ys, AREA.bottom, AREA.top);
  const parts = [
    ...y.ticks.map(
      ({ at, name }) =>
        `<path class="rule" d="M${AREA.left} ${at}H${AREA.right}"/>${text(AREA.left - 8, at + 4, name, 'end')}`,
    ),
    ...x.ticks.map(({ at, name }) => text(at, AREA.bottom + 18, name, 'middle')),
    text((AREA.left + AREA.right) / 2, HEIGHT - 10, chart.x.label, 'middle'),
    text(16, 46, chart.y.label, 'start'),
    ...(chart.marks ?? []).map(
      (mark) =>
        `<path class="mark" d="M${x.place(mark.x)} ${AREA.top}V${AREA.bottom}"/>` +
        text(x.place(mark.x) + 4, AREA.top + 14, mark.label, 'start'),
    ),
    ...series.map((one, index) => line(one, COLOURS[index % COLOURS.length], x, y)),
    series.length > 1 ? legend(series) : '',
  ];
  return frame(chart.title, HEIGHT, parts);
}

export function barChart({ title, bars }: BarChart): string {
  const left = 28 + LETTER_WIDTH * Math.max(...bars.map((bar) => bar.name.length));
  const longest = Math.max(...bars.map((bar) => bar.value ?? 0)) || 1;
  const rows = bars.map((bar, index) => {
    const top = 44 + 30 * index;
    const width = bar.value == null ? 0 : Math.max(2, Math.round((bar.value / longest) * (WIDTH - left - 90)));
    return (
      text(left - 10, top + 14, bar.name, 'end') +
      `<rect x="${left}" y="${top}" width="${width}" height="20" rx="2" fill="${COLOURS[index % COLOURS.length]}"/>` +
      text(left + width + 6, top + 14, bar.text, 'start', 'ink')
    );
  });
  return frame(title, 52 + 30 * bars.length, rows);
}

interface Scale {
  readonly ticks: readonly { at: number; name: string }[];
  place(value: number): number;
}

function scale(axis: Axis, values: readonly number[], from: number, to: number): Scale {
  const ticks = axis.ticks ?? (axis.log ? logTicks(values) : linearTicks(values));
  const spread = (value: number): number => (axis.log ? Math.log(Math.max(value, ticks[0])) : value);
  const [low, high] = [spread(ticks[0]), spread(ticks[ticks.length - 1])];
  const place = (value: number): number =>
    Math.round(10 * (from + ((to - from) * (spread(value) - low)) / (high - low))) / 10;
  return { place, ticks: ticks.map((tick) => ({ at: place(tick), name: (axis.format ?? formatNumber)(tick) })) };
}

function linearTicks(values: readonly number[]): number[] {
  const highest = values.reduce((most, value) => Math.max(most, value), 0) || 1;
  const power = 10 ** Math.floor(Math.log10(highest / 5));
  const step = power * ([1, 2, 5].find((factor) => 5.05 * factor * power >= highest) ?? 10);
  return Array.from({ length: Math.ceil(highest / step - 0.05) + 1 }, (_, index) => index * step);
}

function logTicks(values: readonly number[]): number[] {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  if (powers.length === 0) return [1, 10];
  const lowest = Math.floor(powers.reduce((a, b) => Math.min(a, b)));
  const highest = Math.max(lowest + 1, Math.ceil(powers.reduce((a, b) => Math.max(a, b))));
  return Array.from({ length: highest - lowest + 1 }, (_, index) => 10 ** (lowest + index));
}

function line({ points }: Series, colour: string, x: Scale, y: Scale): string {
  let path = '';
  let dots = '';
  points.forEach(([xValue, yValue], index) => {
    if (yValue == null) return;
    path += `${points[index - 1]?.[1] == null ? 'M' : 'L'}${x.place(xValue)} ${y.place(yValue)}`;
    if (points.length <= MOST_DOTS) dots += `<circle cx="${x.place(xValue)}" cy="${y.place(yValue)}" r="2.5"/>`;
  });
  return `<g fill="${colour}"><path d="${path}" fill="none" stroke="${colour}" stroke-width="2" stroke-linejoin="round"/>${dots}</g>`;
}

function legend(series: readonly Series[]): string {
  const widths = series.map(({ name }) => 26 + LETTER_WIDTH * name.length);
  return series
    .map(({ name }, index) => {
      const left = Math.round(AREA.right + 10 - widths.slice(index).reduce((sum, width) => sum + width));
      const key = `<rect x="${left}" y="37" width="10" height="10" rx="2" fill="${COLOURS[index % COLOURS.length]}"/>`;
      return key + text(left + 15, 46, name, 'start');
    })
    .join('');
}

function text(x: number, y: number, words: string, anchor: string, style?: string): string {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}"${style ? ` class="${style}"` : ''}>${escapeMarkup(words)}</text>`;
}

function frame(title: string, height: number, parts: readonly string[]): string {
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" class="plot" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${escapeMarkup(title)}</title><style>${STYLE}</style>`,
    `<rect class="paper" width="${WIDTH}" height="${height}" rx="8"/>`,
    text(16, 26, title, 'start', 'title'),
    ...parts,
    '</svg>\n',
  ].join('\n');
}
