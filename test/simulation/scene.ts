/** A cluster and its routers, as a seed's plan has them. */

import { Tuning } from '../../services/cluster/tuning.ts';
import type { Settings } from '../../services/settings/settings.ts';
import { expectedTable } from '../support/model.ts';
import type { Route } from '../support/routes.ts';
import { Cluster } from './cluster.ts';
import { distancesIn, expectedWithExits, type WrittenTopology } from './exit-model.ts';
import type { Plan } from './plan.ts';
import { Router } from './router.ts';
import { FIRST_STATIC_TARGETS, settingsFor } from './settings.ts';
import type { World } from './world.ts';

/** The parts of a cluster read a changed settings file within this time of one another. */
const RELOAD_SPREAD_MS = 300;

export class Scene {
  readonly world: World;
  readonly plan: Plan;
  readonly cluster: Cluster;
  readonly routers: readonly Router[];
  readonly failover: Settings['failover'];
  /** Bystanders that have lost their front-end. They do not return, so their routes stay until the grace time is over. */
  readonly staleOrigins = new Set<string>();
  /** With closest exit. */
  topology: WrittenTopology | undefined;
  #staticTargets: readonly string[] = FIRST_STATIC_TARGETS;

  constructor(world: World, plan: Plan, isAlwaysBusy = false) {
    const settings = settingsFor(plan, FIRST_STATIC_TARGETS);
    const cluster = new Cluster(
      world,
      settings,
      new Tuning({ ...plan.sizes, isAlwaysBusy, packsEvpn: Boolean(plan.fabric?.vpnShare) }),
    );
    this.world = world;
    this.plan = plan;
    this.topology = plan.exits?.topology;
    this.cluster = cluster;
    this.failover = settings.failover;
    for (let i = 0; i < plan.workers; i++) world.after(world.below(60), () => cluster.startWorker());
    for (let i = 0; i < plan.frontends; i++) world.after(world.below(300), () => cluster.startFrontend());
    this.routers = plan.routers.map((traits) => new Router(world, cluster, traits));
    for (const router of this.routers) router.matchesByVni = plan.fabric?.matchesByVni ?? false;
    this.#modelStaticTargets(FIRST_STATIC_TARGETS);
  }

  expectedTable(router: Router): Map<string, Route> {
    const { routers, topology } = this;
    return topology ? expectedWithExits(router, routers, distancesIn(topology)) : expectedTable(router, routers);
  }

  /** Reloads the settings, and returns the routers that this concerns. */
  changeStaticTargets(targets: readonly string[]): Router[] {
    this.#staticTargets = targets;
    this.reload();
    return this.#modelStaticTargets(targets);
  }

  /** With the routers' policies as they are now. */
  reload(): void {
    this.cluster.reload(settingsFor(this.plan, this.#staticTargets, this.routers, this.topology), RELOAD_SPREAD_MS);
  }

  #modelStaticTargets(targets: readonly string[]): Router[] {
    const routers = this.routers.filter(({ traits }) => traits.kind === 'static');
    for (const { memberships } of routers) {
      memberships.clear();
      for (const target of targets) memberships.add(target);
    }
    return routers;
  }
}
