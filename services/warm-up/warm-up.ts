/**
 * A reflector is busiest in the seconds after a cold start, when every AP sends its table, and that is when its code is not
 * compiled yet. So a part first plays a small campus through that code, with tables of its own that nothing else sees.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Directory } from '../cluster/directory.ts';
import { HEARTBEAT_MS } from '../cluster/transport.ts';
import { systemClock, waitAtMost } from '../lib/scheduling/clock.ts';
import type { ServiceContext } from '../process/service.ts';
import { offersEvpn } from '../settings/settings.ts';

/**
 * Resolves when the BGP port may open, which is after `warmUpSeconds` at the latest. Load balancers and APs take a while
 * to notice an open port, so the rehearsal goes on to its end, or until `hasRealWork` says so. Without EVPN there will be no APs.
 */
export async function warmUp({ settings, log }: ServiceContext, hasRealWork: () => boolean): Promise<void> {
  if (settings.warmUpSeconds === 0 || !offersEvpn(settings) || hasRealWork()) return;
  const startedAt = performance.now();
  const rehearsed = import('./rehearsal.ts')
    .then(({ rehearse }) => rehearse(settings.defaultGroup, log.child({}, { level: 'silent' }), hasRealWork))
    .then(
      (bytes) => log.debug({ ms: Math.round(performance.now() - startedAt), bytes }, 'warmed up'),
      (error) => log.warn({ cause: String(error) }, 'cannot warm up, so the first seconds will be slower'),
    );
  await waitAtMost(systemClock, 1000 * settings.warmUpSeconds, (done) => void rehearsed.then(done));
}

/** A part that joins a running cluster may be needed at once, so it does not warm up. */
export async function warmUpPart(
  context: ServiceContext,
  directory: Directory,
  hasRealWork: () => boolean,
): Promise<void> {
  if (context.settings.warmUpSeconds === 0) return;
  await sleep(HEARTBEAT_MS);
  await warmUp(context, () => hasRealWork() || directory.others('frontend').some(({ load }) => load?.sessions));
}
