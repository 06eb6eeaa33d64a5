/** Times in buckets that grow by 2%, so that a run of any length takes the same memory and processes can be added up. */

const SHORTEST_MS = 0.01;
const GROWTH = 1.02;
const BUCKETS = 1024;
const BUCKETS_PER_LOG = 1 / Math.log(GROWTH);

/** Plain data, so that it can cross between processes. */
export interface Histogram {
  readonly buckets: Float64Array;
  count: number;
  maxMs: number;
}

export interface Latency {
  readonly count: number;
  readonly p50Ms: number;
  readonly p90Ms: number;
  readonly p99Ms: number;
  readonly p999Ms: number;
  readonly maxMs: number;
}

export function emptyHistogram(): Histogram {
  return { buckets: new Float64Array(BUCKETS), count: 0, maxMs: 0 };
}

export function record(histogram: Histogram, timeMs: number): void {
  const bucket = timeMs <= SHORTEST_MS ? 0 : Math.ceil(Math.log(timeMs / SHORTEST_MS) * BUCKETS_PER_LOG);
  histogram.buckets[Math.min(bucket, BUCKETS - 1)]++;
  histogram.count++;
  if (timeMs > histogram.maxMs) histogram.maxMs = timeMs;
}

export function addHistogram(total: Histogram, part: Histogram): void {
  for (let bucket = 0; bucket < BUCKETS; bucket++) total.buckets[bucket] += part.buckets[bucket];
  total.count += part.count;
  total.maxMs = Math.max(total.maxMs, part.maxMs);
}

/** The time that this share of the samples did not exceed, at most 2% too high. */
export function quantileMs(histogram: Histogram, share: number): number {
  const rank = Math.max(1, Math.ceil(share * histogram.count));
  let bucket = 0;
  for (let seen = histogram.buckets[0]; seen < rank && bucket < BUCKETS - 1; ) seen += histogram.buckets[++bucket];
  return bucket === 0 ? 0 : rounded(Math.min(SHORTEST_MS * GROWTH ** bucket, histogram.maxMs));
}

/** `null` where nothing was timed. */
export function summarize(histogram: Histogram): Latency | null {
  if (histogram.count === 0) return null;
  const [p50Ms, p90Ms, p99Ms, p999Ms] = [0.5, 0.9, 0.99, 0.999].map((share) => quantileMs(histogram, share));
  return { count: histogram.count, p50Ms, p90Ms, p99Ms, p999Ms, maxMs: rounded(histogram.maxMs) };
}

export function rounded(value: number): number {
  return Math.round(value * 1000) / 1000;
}
