/** A front-end's planned stop: the peers go elsewhere, and lose no route by it. */

import { ALL_RANGES } from '../cluster/ranges.ts';
import { shutdownCommunication } from '../lib/bgp/notification.ts';
import { type Clock, waitAtMost } from '../lib/scheduling/clock.ts';
import type { Downlink } from './downlink/downlink.ts';
import type { PeerCache } from './ingress/peer-cache.ts';
import { type Drain, STOPPING_CAUSE } from './sessions/drain.ts';
import { Displacement } from './sessions/graceful-restart.ts';
import type { Uplink } from './uplink/uplink.ts';

/** How long a stopping front-end waits for the workers to hear of its last sessions. */
const LAST_WORDS_TIMEOUT_MS = 1000;

export interface ShutdownNeeds {
  readonly clock: Clock;
  readonly drain: Drain;
  readonly uplink: Uplink;
  readonly downlink: Downlink;
  readonly peerCache: PeerCache;
}

/** Closes the sessions at that pace, and resolves when the workers and Redis have heard of it. */
export async function handOverSessions(sessionsPerSecond: number, needs: ShutdownNeeds): Promise<void> {
  const { clock, drain, uplink, downlink, peerCache } = needs;
  const fault = new Displacement('administrativeShutdown', STOPPING_CAUSE, shutdownCommunication(STOPPING_CAUSE));
  await drain.begin(fault, sessionsPerSecond);
  const limitMs = downlink.isReaching ? LAST_WORDS_TIMEOUT_MS : 0;
  await waitAtMost(clock, limitMs, (done) => uplink.afterSettled(ALL_RANGES, done));
  await peerCache.flush();
}
