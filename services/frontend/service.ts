/** A front-end as a process of a cluster: its logic joined to NATS, Redis and gRPC. */

import { serveAdmin } from '../lib/admin/serve.ts';
import { GrpcServer } from '../lib/api/grpc-server.ts';
import { ClusterPart } from '../lib/cluster/cluster-part.ts';
import { grpcDialer } from '../lib/cluster/grpc-streams.ts';
import { systemClock as clock } from '../lib/runtime/clock.ts';
import type { Service, ServiceContext } from '../lib/runtime/service.ts';
import { RedisPeerStore } from './peers/redis-peer-store.ts';
import { FrontendServer } from './server.ts';

export async function startFrontend(context: ServiceContext): Promise<Service> {
  const { settings, log, registry } = context;
  const grpc = new GrpcServer(settings.grpc);
  const bound = await grpc.listen();
  const part = new ClusterPart('frontend', context, grpc, bound);
  const { bus, redis, directory } = part;
  const store = new RedisPeerStore(redis, directory.self.id);
  const dial = grpcDialer(settings.grpc);
  const server = new FrontendServer({ settings, clock, log, bus, dial, directory, store }, registry);
  serveAdmin(grpc, settings.grpc, [
    { directory, informant: async () => (await import('./admin/informant.ts')).frontendInformant(server) },
  ]);

  return {
    listening: Promise.all([server.listening, bus.checked]).then(([bgp]) => ({ bgp, grpc: bound })),
    unreadyCause: () => server.unreadyCause(),
    reload: (changed) => server.reload(changed),
    async stop(): Promise<void> {
      await server.stop();
      await part.close();
    },
  };
}
