/** One front-end and one worker that owns every range, in one process and joined in memory. */

import { serveAdmin } from '../admin/serve.ts';
import { Directory, newPartId, type Part } from '../cluster/directory.ts';
import { GrpcServer } from '../cluster/grpc/server.ts';
import { MemoryTransport } from '../cluster/memory-transport.ts';
import { advertisedAddress, partName } from '../cluster/part-identity.ts';
import { ALL_RANGES } from '../cluster/ranges.ts';
import { serveFrontend } from '../frontend/wiring.ts';
import { systemClock as clock } from '../lib/scheduling/clock.ts';
import type { Service, ServiceContext } from '../process/service.ts';
import { placeOf } from '../settings/places.ts';
import { warmUp } from '../warm-up/warm-up.ts';
import { registerWorkerMetrics } from '../worker/metrics.ts';
import { startOnlyWorker } from '../worker/only-worker.ts';

export async function startStandalone(context: ServiceContext): Promise<Service> {
  const { settings, log, registry } = context;
  const grpc = new GrpcServer(settings.grpc);
  const bound = await grpc.listen(placeOf(settings, 'grpc.listen'));
  const bus = new MemoryTransport(clock);
  const directoryFor = (role: Part['role'], ranges: number): Directory => {
    const self = {
      role,
      ranges,
      id: newPartId(),
      name: partName(settings),
      address: advertisedAddress(settings.grpc, bound),
    };
    return new Directory(bus, clock, () => self);
  };
  const workerDirectory = directoryFor('worker', ALL_RANGES);
  const directory = directoryFor('frontend', 0);
  const [worker, dial] = startOnlyWorker({
    settings,
    clock,
    log: log.child({}, { level: 'error' }),
    bus,
    directory: workerDirectory,
  });
  registerWorkerMetrics(registry, worker);
  const server = serveFrontend({ settings, clock, log, bus, dial, directory }, context, (hasRealWork) =>
    warmUp(context, hasRealWork),
  );
  serveAdmin(grpc, context, [
    { directory, answers: server.answers },
    {
      directory: workerDirectory,
      answers: async () => (await import('../worker/admin/answers.ts')).workerAnswers(worker, workerDirectory),
    },
  ]);

  return {
    listening: server.listening.then((bgp) => ({ bgp, grpc: bound })),
    unreadyCause: () => server.unreadyCause(),
    reload(changed): void {
      worker.settings = changed;
      server.reload(changed);
    },
    async stop(): Promise<void> {
      // There is no other front-end to spare a rush.
      await server.stop(Number.POSITIVE_INFINITY);
      worker.stop();
      directory.stop();
      workerDirectory.stop();
      grpc.close();
    },
  };
}
