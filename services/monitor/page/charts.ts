/** Two kinds of chart over one time axis: a curve, and lanes of bars. */

import type { TimeRange } from '../answers.ts';
import { type Child, svg } from './elements.ts';
import { count, localTime } from './format.ts';

const WIDTH = 1126;
const RIGHT = 28;
const AXIS_HEIGHT = 22;
const LANE_HEIGHT = 22;
const CURVE_HEIGHT = 130;
const MAX_LABEL_CHARACTERS = 38;
const TICK_SECONDS = [
  1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10_800, 21_600, 43_200, 86_400, 604_800, 2_592_000,
];

export interface Bar {
  readonly from: number | null;
  readonly until: number | null;
  readonly title: string;
  readonly tone?: 'good' | 'warn';
  /** Something that went wrong at this time. */
  readonly markAt?: number;
}

export interface Lane {
  readonly label: string;
  readonly href?: string;
  readonly bars: readonly Bar[];
}

export interface Point {
  readonly at: number;
  /** `null` leaves a gap. */
  readonly value: number | null;
  readonly title: string;
}

type Scale = (at: number) => number;

function chart(
  { since, until }: TimeRange,
  name: string,
  left: number,
  height: number,
  draw: (x: Scale) => Child[],
): Node {
  const x: Scale = (at) => left + (WIDTH - left - RIGHT) * Math.min(1, Math.max(0, (at - since) / (until - since)));
  const stepMs = 1000 * (TICK_SECONDS.find((seconds) => until - since <= 10_000 * seconds) ?? (until - since) / 10_000);
  const zoneMs = new Date(since).getTimezoneOffset() * 60_000;
  const [from, to] = stepMs >= 86_400_000 ? [0, 10] : [11, stepMs >= 60_000 ? 16 : 19];
  const axis: Child[] = [];
  for (let at = Math.ceil((since - zoneMs) / stepMs) * stepMs + zoneMs; at <= until; at += stepMs) {
    axis.push(svg('line', { class: 'grid', x1: x(at), x2: x(at), y1: 0, y2: height + 3 }));
    axis.push(svg('text', { x: x(at), y: height + 17, 'text-anchor': 'middle' }, localTime(at).slice(from, to)));
  }
  const frame = { class: 'chart', role: 'img', 'aria-label': name, viewBox: `0 0 ${WIDTH} ${height + AXIS_HEIGHT}` };
  return svg('svg', frame, ...axis, ...draw(x));
}

export function lanesChart(range: TimeRange, name: string, left: number, lanes: readonly Lane[]): Node {
  return chart(range, name, left, lanes.length * LANE_HEIGHT, (x) =>
    lanes.flatMap(({ label, href, bars }, index) => {
      const top = index * LANE_HEIGHT;
      const short = label.length > MAX_LABEL_CHARACTERS ? `${label.slice(0, MAX_LABEL_CHARACTERS - 1)}…` : label;
      const text = svg('text', { x: left - 10, y: top + 15, 'text-anchor': 'end' }, short);
      const rectangles = bars.map(({ from, until, title, tone = '' }) => {
        const start = x(from ?? range.since);
        const width = Math.max(1.5, x(until ?? range.until) - start);
        return svg(
          'rect',
          { class: `bar ${tone}`, x: start, y: top + 5, width, height: 12, rx: 2 },
          svg('title', {}, title),
        );
      });
      const marks = bars.map(({ markAt, title }) =>
        markAt === undefined
          ? null
          : svg('circle', { class: 'mark', cx: x(markAt), cy: top + 11, r: 5 }, svg('title', {}, title)),
      );
      return [href ? svg('a', { class: 'lane-link', href }, text) : text, ...rectangles, ...marks];
    }),
  );
}

/** Each value holds until the next point. */
export function curveChart(range: TimeRange, name: string, left: number, points: readonly Point[]): Node {
  const highest = Math.max(1, ...points.map(({ value }) => value ?? 0));
  const magnitude = 10 ** Math.floor(Math.log10(highest));
  const ceiling = magnitude * ([1, 2, 4, 6, 8].find((factor) => factor * magnitude >= highest) ?? 10);
  const y = (value: number): number => CURVE_HEIGHT - (CURVE_HEIGHT - 8) * (value / ceiling);
  return chart(range, name, left, CURVE_HEIGHT, (x) => {
    const levels = [0, ceiling / 2, ceiling].flatMap((level) => [
      svg('line', { class: 'grid', x1: left, x2: WIDTH - RIGHT, y1: y(level), y2: y(level) }),
      svg('text', { x: left - 10, y: y(level) + 4, 'text-anchor': 'end' }, count(level)),
    ]);
    let line = '';
    let area = '';
    const hovers = points.map(({ at, value, title }, i) => {
      if (value === null) return null;
      const [start, end] = [x(at), x(points[i + 1]?.at ?? range.until)];
      line += `${(points[i - 1]?.value ?? null) === null ? 'M' : 'L'}${start} ${y(value)}H${end}`;
      area += `M${start} ${y(0)}V${y(value)}H${end}V${y(0)}Z`;
      return svg(
        'rect',
        { class: 'hover', x: start, y: 0, width: end - start, height: CURVE_HEIGHT },
        svg('title', {}, title),
      );
    });
    return [...levels, svg('path', { class: 'area', d: area }), svg('path', { class: 'curve', d: line }), ...hovers];
  });
}
