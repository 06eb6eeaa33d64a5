/**
 * A reflector is busiest in the seconds after a cold start, when every AP sends its table, and that is when its code is not
 * compiled yet. So a part first plays a small campus through that code, with tables of its own that nothing else sees.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Directory } from '../cluster/directory.ts';
import { HEARTBEAT_MS } from '../cluster/transport.ts';
import type { ServiceContext } from '../process/service.ts';
import { offersEvpn } from '../settings/settings.ts';

/** Takes `warmUpSeconds` at most, and ends at once when `hasRealWork` says so. Without EVPN there will be no APs. */
export async function warmUp({ settings, log }: ServiceContext, hasRealWork = (): boolean => false): Promise<void> {
  const startedAt = performance.now();
  const isOver = (): boolean => performance.now() - startedAt >= 1000 * settings.warmUpSeconds || hasRealWork();
  if (!offersEvpn(settings) || isOver()) return;
  const { rehearse } = await import('./rehearsal.ts');
  const bytes = await rehearse(settings.defaultGroup, log.child({}, { level: 'silent' }), isOver);
  log.debug({ ms: Math.round(performance.now() - startedAt), bytes }, 'warmed up');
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
