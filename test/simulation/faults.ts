/** What can go wrong. Each fault sets up its own end, within `MAX_FAULT_MS`. */

import type { Cluster } from './cluster.ts';
import type { Process, World } from './world.ts';

/** Longer than a lease and than the silence that closes a stream, and shorter than the grace time. */
export const MAX_FAULT_MS = 7000;

type Fault = (world: World, cluster: Cluster, lastingMs: number) => string;

const anyOf = (world: World, parts: Iterable<{ process: Process }>) => world.pick(parts).process;

function freeze(world: World, process: Process, ms: number): string {
  process.isFrozen = true;
  world.after(ms, () => process.thaw());
  return `${process.name} freezes`;
}

function cutOff(world: World, process: Process, ms: number): string {
  const links = world.pick([['bus'], ['streams'], ['store'], ['bus', 'streams', 'store']] as const);
  for (const link of links) process.cutFrom.add(link);
  world.after(ms, () => process.cutFrom.clear());
  return `${process.name} is cut off from ${links.join(', ')}`;
}

const FAULTS: readonly Fault[] = [
  (world, cluster, ms) => {
    const process = anyOf(world, cluster.workers);
    process.kill();
    world.after(ms, () => cluster.startWorker());
    return `${process.name} is killed, and replaced`;
  },
  (world, cluster, ms) => {
    const process = anyOf(world, cluster.frontends);
    process.kill();
    world.after(ms, () => cluster.startFrontend());
    return `${process.name} is killed, and replaced`;
  },
  (world, cluster, ms) => {
    const worker = world.pick(cluster.workers);
    worker.process.run(() => void cluster.stopWorker(worker));
    world.after(ms, () => cluster.startWorker());
    return `${worker.process.name} is stopped, and replaced`;
  },
  (world, cluster, ms) => {
    const frontend = world.pick(cluster.frontends);
    frontend.process.run(() => void cluster.stopFrontend(frontend));
    world.after(ms, () => cluster.startFrontend());
    return `${frontend.process.name} is stopped, and replaced`;
  },
  (_, cluster) => {
    cluster.startWorker();
    return 'a worker is added';
  },
  (world, cluster, ms) => freeze(world, anyOf(world, cluster.workers), ms),
  (world, cluster, ms) => freeze(world, anyOf(world, cluster.frontends), ms),
  (world, cluster, ms) => cutOff(world, anyOf(world, cluster.workers), ms),
  (world, cluster, ms) => cutOff(world, anyOf(world, cluster.frontends), ms),
  (world, { network }) => {
    world.pick(network.streams)?.();
    return 'a stream breaks';
  },
  (world, { network }, ms) => {
    network.isBusDown = true;
    world.after(ms, () => Object.assign(network, { isBusDown: false }));
    return 'NATS is down';
  },
  (world, { network }, ms) => {
    network.busLoss = world.pick([0.02, 0.2]);
    world.after(ms, () => Object.assign(network, { busLoss: 0 }));
    return `NATS loses ${network.busLoss * 100}% of its messages`;
  },
  (world, { network }, ms) => {
    network.maxDelayMs = 150;
    world.after(ms, () => Object.assign(network, { maxDelayMs: 2 }));
    return 'the network is slow';
  },
  (world, { network }, ms) => {
    network.isStoreDown = true;
    network.wipeStore();
    world.after(ms, () => Object.assign(network, { isStoreDown: false }));
    return 'Redis restarts empty';
  },
];

/** Returns how long it lasts. */
export function injectFault(world: World, cluster: Cluster): number {
  if (cluster.workers.size === 0 || cluster.frontends.size === 0) return 0;
  const ms = Math.round(world.pick([300, 2000, MAX_FAULT_MS]) * (0.5 + world.random() / 2));
  world.tell(`FAULT ${world.pick(FAULTS)(world, cluster, ms)} (${ms} ms)`);
  return ms;
}
