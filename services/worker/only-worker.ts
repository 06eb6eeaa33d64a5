import type { MemoryTransport } from '../cluster/memory-transport.ts';
import { ALL_RANGES, rangesIn } from '../cluster/ranges.ts';
import type { Dial } from '../cluster/transport.ts';
import { Worker, type WorkerEnvironment } from './worker.ts';

const ONLY_LEASE = 1;

/** A worker that owns every range, and the way to it for front-ends in the same process. */
export function startOnlyWorker(environment: WorkerEnvironment & { readonly bus: MemoryTransport }): [Worker, Dial] {
  const worker = new Worker(environment);
  for (const range of rangesIn(ALL_RANGES)) worker.own(range, ONLY_LEASE);
  return [worker, environment.bus.dialer((stream) => worker.accept(stream))];
}
