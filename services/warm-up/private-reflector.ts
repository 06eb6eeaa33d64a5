import type { Logger } from 'pino';
import { Directory, newPartId, type Part } from '../cluster/directory.ts';
import { MemoryTransport } from '../cluster/memory-transport.ts';
import { ALL_RANGES } from '../cluster/ranges.ts';
import { buildFrontend, type Frontend } from '../frontend/wiring.ts';
import type { Clock } from '../lib/scheduling/clock.ts';
import type { Settings } from '../settings/settings.ts';
import { startOnlyWorker } from '../worker/only-worker.ts';

/** A front-end and a worker that know only each other. They have no port, no metrics and no store. */
export function privateReflector(settings: Settings, clock: Clock, log: Logger): Frontend {
  const bus = new MemoryTransport(clock);
  const directoryFor = (role: Part['role'], ranges: number): Directory => {
    const self = { role, ranges, id: newPartId(), name: role, address: role };
    return new Directory(bus, clock, () => self);
  };
  const [, dial] = startOnlyWorker({ settings, clock, log, bus, directory: directoryFor('worker', ALL_RANGES) });
  return buildFrontend({ settings, clock, log, bus, dial, directory: directoryFor('frontend', 0) });
}
