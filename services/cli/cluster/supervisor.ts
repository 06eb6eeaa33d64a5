/** `heliostat cluster`: starts the servers and then the parts, keeps them running, and stops them in order. */

import type { Reload } from '../../lib/config/feed.ts';
import type { Flags } from '../../lib/config/overrides.ts';
import { SettingsReloader } from '../../lib/config/reload.ts';
import type { Settings } from '../../lib/config/settings.ts';
import { runAndExit } from '../../lib/runtime/lifetime.ts';
import { logReload } from '../../lib/runtime/reload-log.ts';
import { handleSignals } from '../../lib/runtime/signals.ts';
import { ProcessLog } from '../../lib/telemetry/process-log.ts';
import { type ClusterSize, checkPorts, type Part, partRecipe, partSettings, planParts, tellPart } from './parts.ts';
import { serverRecipe } from './servers.ts';
import { Supervised } from './supervised.ts';

export async function runCluster(size: ClusterSize, flags: Flags): Promise<never> {
  const feed = await SettingsReloader.open(flags);
  checkPorts(feed.settings, size);
  const logs = new ProcessLog('cluster', feed.settings);
  return runAndExit(logs, () => new Supervisor(feed, logs).run(size));
}

class Supervisor {
  readonly #feed: SettingsReloader;
  readonly #logs: ProcessLog;
  readonly #servers: Supervised[] = [];
  readonly #parts = new Map<Part, Supervised>();
  /** Where the parts find the servers that we run. */
  #ownServers: Partial<Settings> = {};
  #stopping = false;

  constructor(feed: SettingsReloader, logs: ProcessLog) {
    this.#feed = feed;
    this.#logs = logs;
  }

  async run(size: ClusterSize): Promise<void> {
    const { lifecycle, log } = this.#logs;
    const stopAsked = new Promise<string>((stop) => handleSignals({ stop, reload: () => this.#feed.reload() }));
    for (const warning of this.#feed.warnings) log.warn(warning);
    this.#feed.follow((reload) => this.#passOn(reload));
    try {
      const cause = await Promise.race([stopAsked, this.#start(size).then(() => stopAsked)]);
      lifecycle.info({ cause }, 'stopping');
    } finally {
      await this.#stop();
    }
    lifecycle.info('stopped');
  }

  async #start(size: ClusterSize): Promise<void> {
    const { lifecycle } = this.#logs;
    const nats = this.#feed.isGiven('nats') ? undefined : await serverRecipe('nats');
    const redis = this.#feed.isGiven('redis') ? undefined : await serverRecipe('redis');
    this.#ownServers = { ...(nats && { nats: { urls: [nats.url] } }), ...(redis && { redis: { url: redis.url } }) };
    if (this.#stopping) return;
    for (const recipe of [nats, redis]) if (recipe) this.#servers.push(new Supervised(recipe, lifecycle));
    await Promise.all(this.#servers.map(({ started }) => started));

    if (this.#stopping) return;
    for (const part of planParts(size)) {
      const recipe = partRecipe(
        part,
        () => this.#settings(),
        () => this.#feed.reload(),
      );
      this.#parts.set(part, new Supervised(recipe, lifecycle));
    }
    await Promise.all([...this.#parts.values()].map(({ started }) => started));
    lifecycle.info({ ...size, pid: process.pid }, 'cluster is ready');
  }

  /** The front-ends need the workers while they drain, and the workers need Redis to hand their ranges back. */
  async #stop(): Promise<void> {
    this.#stopping = true;
    this.#feed.close();
    for (const role of ['frontend', 'worker']) {
      await Promise.all([...this.#parts].map(([part, supervised]) => part.role === role && supervised.stop()));
    }
    await Promise.all(this.#servers.map((server) => server.stop()));
  }

  #settings(): Settings {
    return { ...this.#feed.settings, ...this.#ownServers };
  }

  #passOn(reload: Reload): void {
    this.#logs.reload(this.#feed.settings);
    logReload(this.#logs.lifecycle, reload);
    for (const [part, { child }] of this.#parts) {
      const own = 'settings' in reload ? { ...reload, settings: partSettings(this.#settings(), part) } : reload;
      tellPart(child, { type: 'reload', reload: own });
    }
  }
}
