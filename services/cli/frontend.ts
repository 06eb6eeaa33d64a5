/** A front-end as a process of a cluster: its logic joined to NATS, Redis and gRPC. */

import { serveAdmin } from '../admin/serve.ts';
import { ClusterPart } from '../cluster/cluster-part.ts';
import { GrpcServer } from '../cluster/grpc/server.ts';
import { grpcDialer } from '../cluster/grpc/streams.ts';
import { RedisPeerStore } from '../frontend/ingress/redis-peer-store.ts';
import { RedisDisabledStore } from '../frontend/sessions/redis-disabled-store.ts';
import { serveFrontend } from '../frontend/wiring.ts';
import { systemClock as clock } from '../lib/scheduling/clock.ts';
import type { Service, ServiceContext } from '../process/service.ts';
import { placeOf } from '../settings/places.ts';
import { warmUpPart } from '../warm-up/warm-up.ts';

export async function startFrontend(context: ServiceContext): Promise<Service> {
  const { settings, log } = context;
  const grpc = new GrpcServer(settings.grpc);
  const bound = await grpc.listen(placeOf(settings, 'grpc.listen'));
  const part = new ClusterPart('frontend', context, grpc, bound);
  const { bus, redis, directory } = part;
  const store = new RedisPeerStore(redis, directory.self.id);
  const disabledStore = new RedisDisabledStore(redis);
  const dial = grpcDialer(settings.grpc);
  const server = serveFrontend(
    { settings, clock, log, bus, dial, directory, store, disabledStore },
    context,
    (hasRealWork) => warmUpPart(context, directory, hasRealWork),
  );
  serveAdmin(grpc, context, [{ directory, answers: server.answers }]);

  return {
    listening: Promise.all([server.listening, part.checked]).then(([bgp]) => ({ bgp, grpc: bound })),
    unreadyCause: () => server.unreadyCause(),
    reload: (changed) => server.reload(changed),
    async stop(): Promise<void> {
      await server.stop();
      await part.close();
    },
  };
}
