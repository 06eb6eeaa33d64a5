/** Numbers as people read them: three digits that matter, and a unit. */

export const NO_FIGURE = '–';

type Figure = number | null | undefined;

export function formatCount(count: Figure): string {
  return count == null ? NO_FIGURE : Math.round(count).toLocaleString('en-US');
}

export function formatNumber(value: Figure): string {
  if (value == null || Math.abs(value) >= 100) return formatCount(value);
  return String(Number(value.toPrecision(Math.abs(value) < 1 ? 2 : 3)));
}

export function formatMs(timeMs: Figure): string {
  if (timeMs == null) return NO_FIGURE;
  return timeMs >= 1000 ? `${formatNumber(timeMs / 1000)} s` : `${formatNumber(timeMs)} ms`;
}

export function formatSeconds(seconds: Figure): string {
  return formatMs(seconds == null ? null : seconds * 1000);
}

export function formatShare(share: Figure): string {
  return share == null ? NO_FIGURE : `${formatNumber(100 * share)}%`;
}
