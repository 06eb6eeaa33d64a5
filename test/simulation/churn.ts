/** Random things for routers to do, over so few routes and targets that they keep colliding. */

import { decodeEvpnRoute } from '../../services/lib/bgp/evpn-route.ts';
import type { ModelPath } from '../support/model.ts';
import { macRoute, multicastRoute, type RouteOptions } from '../support/routes.ts';
import type { Router } from './router.ts';
import type { World } from './world.ts';

const TARGETS = ['65000:1', '65000:2', '65000:3', '65000:17', '65000:18', '65001:1', '192.0.2.1:5'];
const MEMBERSHIPS = [...TARGETS, ...TARGETS, '65000:16/60', '65000:*', '*'];
const CONTESTED_STATIONS = 4;
const OWN_STATIONS = 4;

/** What an event was about: one route, or what one router wants. */
export type Concern = string | Router;

function name({ route }: ModelPath): string {
  const { type, rd, mac } = decodeEvpnRoute(route.nlri) ?? {};
  return `type ${type} ${rd} ${mac ?? ''}`;
}

function randomPath(world: World, router: Router): ModelPath {
  const options: RouteOptions = {
    targets: [...new Set(Array.from({ length: world.pick([0, 1, 1, 1, 1, 2, 2, 3]) }, () => world.pick(TARGETS)))],
    nextHop: router.identifier,
    labels: [1 + world.below(3)],
    localPref: world.pick([100, 100, 200]),
    sequence: world.pick([undefined, 1, 2]),
  };
  const own = { ...options, rd: `${router.identifier}:${world.below(2)}` };
  if (world.chance(router.infers ? 0.5 : 0.1)) return { route: multicastRoute(router.identifier, own), options };
  const isContested = world.chance(0.4);
  const route = macRoute(world.below(isContested ? CONTESTED_STATIONS : OWN_STATIONS), isContested ? options : own);
  return { route, options };
}

export function churn(world: World, router: Router): Concern[] {
  const tell = (what: string) => world.tell(`${router.identifier} ${what}`);
  const concerns = (path: ModelPath) =>
    router.infers && path.route.nlri[0] === 3 ? [path.route.key, router] : [path.route.key];
  const session = world.pick(router.established);
  const dice = world.random();
  if (dice < 0.3 && router.traits.kind === 'rtc') {
    const join = world.chance(0.7) ? world.pick(MEMBERSHIPS.filter((m) => !router.memberships.has(m))) : undefined;
    const leave = world.chance(0.5) ? world.pick(router.memberships) : undefined;
    tell(`joins ${join ?? 'nothing'} and leaves ${leave ?? 'nothing'}`);
    router.changeMemberships(join, leave);
    return [router];
  }
  if (dice < 0.45 && router.paths.size > 0) {
    const path = world.pick(router.paths.values());
    tell(`withdraws ${name(path)}`);
    router.withdraw(path);
    return concerns(path);
  }
  if (dice < 0.92 || !session) {
    const path = randomPath(world, router);
    tell(`announces ${name(path)} ${JSON.stringify(path.options)}`);
    router.announce(path);
    return concerns(path);
  }
  if (dice < 0.95) {
    tell('stops reading for a while');
    session.stall(world.below(2000));
    return [];
  }
  if (dice < 0.97) {
    tell('asks for a refresh');
    session.speaker.refresh();
    return [];
  }
  tell(`drops its session with ${session.at.process.name}`);
  session.hangUp();
  // Without graceful restart its routes go and come back, which is two events for each.
  return router.traits.restarts ? [] : [...router.paths.keys(), ...router.paths.keys()];
}
