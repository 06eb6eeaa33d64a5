import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/**
 * Next to nothing outlives a turn, so a small young generation is collected as cheaply as a large one, and spares both
 * memory and the cache. These are the sizes of each of its two halves.
 */
export const SEMI_SPACE_MEGABYTES: Readonly<Record<string, number | undefined>> = {
  frontend: 4,
  worker: 2,
  standalone: 4,
};

/**
 * Node takes that size only on its own command line. Without it there, we let the young generation grow only while it
 * is smaller. Call it early: what has grown shrinks only in a lull.
 */
export function holdYoungGeneration(role: string): void {
  const megabytes = SEMI_SPACE_MEGABYTES[role];
  if (!megabytes || /semi.space.size/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  let factor = 1;
  const apply = (): void => setFlagsFromString(`--semi-space-growth-factor=${factor}`);
  apply();
  // The engine sets the factor back to 2 whenever it makes a heap, as it does for each thread.
  process.on('worker', (thread) => thread.once('online', apply));
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
    const before = factor;
    factor = (young?.space_size ?? 0) < 2 * megabytes * 2 ** 20 ? 2 : 1;
    if (factor !== before) apply();
  }).observe({ type: 'gc' });
}

/**
 * A reflector is busiest in the seconds after it starts, when every AP sends its table and no code is optimized yet.
 * These shorten that time: functions skip the interpreter, and are optimized sooner.
 */
export function tuneEngine(): void {
  setFlagsFromString('--always-sparkplug');
  // The tables' accessors read private fields, which makes them too long for the usual limit of what is always inlined.
  setFlagsFromString('--max-inlined-bytecode-size-small=75');
  // Later engines have a quick middle tier instead, and do not know this flag.
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--ticks-before-optimization=1');
  // Short-lived buffers count toward the old heap's limit. With the default margin they set off a full collection
  // several times a second, which frees nothing.
  setFlagsFromString('--heap-growing-percent=60');
}
