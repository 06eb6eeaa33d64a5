/** Whatever passes between the two readings makes the difference too small, so the largest of several is the best. */
const ORIGIN_MS = Math.max(
  ...Array.from({ length: 20 }, () => Number(process.hrtime.bigint()) / 1e6 - performance.now()),
);

/** The machine's monotonic clock, which all processes share, read without making a bigint each time. */
export function nowMs(): number {
  return ORIGIN_MS + performance.now();
}
