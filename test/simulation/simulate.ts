/** One run: a cluster starts and learns its table, goes through what the seed has planned for it, and heals. */

import { changeTable } from './churn.ts';
import { Continuity } from './continuity.ts';
import { converge, STEADY_MS } from './convergence.ts';
import type { Dice } from './dice.ts';
import { FIRST_EXITS_SEED, withExits } from './exits.ts';
import { FIRST_FABRIC_SEED, withFabric } from './fabric.ts';
import { longAbsence } from './fabric-events.ts';
import { drawHeavyPeer, heavyPeer } from './fairness.ts';
import { checkLeaks } from './leaks.ts';
import { drawPlan, type Plan } from './plan.ts';
import { drawRoams, roams } from './roams.ts';
import { Scene } from './scene.ts';
import { drawSingleFault, singleFault } from './single-fault.ts';
import { drawStorm, storm } from './storm.ts';
import { Violation, World } from './world.ts';

const ROUNDS = {
  storm: { draw: drawStorm, play: storm },
  'single fault': { draw: drawSingleFault, play: singleFault },
  'heavy peer': { draw: drawHeavyPeer, play: heavyPeer },
  roams: { draw: drawRoams, play: roams },
};
const FIRST_CHANGES_PER_ROUTER = 6;
/** Long enough for the cold start to end. */
const WARM_UP_MS = 500;

export interface Outcome {
  /** What went wrong, between the seed and the run's faults. */
  readonly failure: string | undefined;
  readonly story: readonly string[];
}

/** What a seed has in store, which is known without running it. Each script names what happens in one round. */
export function draw(dice: Dice): { plan: Plan; scripts: string[][] } {
  const plan = drawPlan(dice);
  // A second round meets what the first has left behind.
  const length = plan.kind === 'storm' && !plan.outlastsGrace && dice.chance(0.15) ? 2 : 1;
  return { plan, scripts: Array.from({ length }, () => ROUNDS[plan.kind].draw(dice, plan)) };
}

async function play(world: World, seed: number, isLogging: boolean): Promise<void> {
  const hasExits = seed >= FIRST_EXITS_SEED;
  let drawn = draw(world);
  while (hasExits && (drawn.plan.wifi || drawn.plan.kind === 'heavy peer')) drawn = draw(world);
  const { plan: plain, scripts } = drawn;
  const mixed = seed < FIRST_FABRIC_SEED ? plain : withFabric(world, plain);
  const plan = hasExits ? withExits(world, mixed) : mixed;
  const { routers, ...rest } = plan;
  for (const line of [rest, ...routers]) world.tell(JSON.stringify(line));
  const scene = new Scene(world, plan, seed % 10 === 7);
  scene.cluster.isLogging = isLogging;
  const firstChanges = plan.wifi ? 0 : FIRST_CHANGES_PER_ROUTER * routers.length;
  for (let i = 0; i < firstChanges; i++) changeTable(scene, world.pick(scene.routers));
  world.after(world.below(2000), () => scene.cluster.store.replicate());
  await world.run(300);
  await converge(scene, WARM_UP_MS);
  if (plan.fabric) {
    await longAbsence(scene);
    await converge(scene, WARM_UP_MS);
  }

  for (const script of scripts) {
    world.tell(`ROUND: ${script.join(', ')}`);
    if (plan.wifi) {
      await roams(scene, plan.wifi, script);
      continue;
    }
    const continuity = new Continuity(scene);
    await ROUNDS[plan.kind].play(scene, continuity, script);
    world.tell('HEALING');
    await converge(scene, STEADY_MS);
    continuity.check();
  }
  // The long grace time is not waited out.
  if (world.chance(0.15) && (plan.outlastsGrace || scene.staleOrigins.size === 0)) await checkLeaks(scene);
}

/** With `isLogging`, the story has the parts' logs as well. The run is the same. */
export async function simulate(seed: number, isLogging = false): Promise<Outcome> {
  const world = new World(seed);
  try {
    await play(world, seed, isLogging);
    return { failure: undefined, story: world.story };
  } catch (error) {
    const { message, stack } = error as Error;
    world.tell(error instanceof Violation ? message : String(stack));
    const faults = world.story.flatMap((line) => line.split('FAULT ').slice(1)).join('; ') || 'no fault';
    return { failure: `seed ${seed}: ${message} [${faults}]`, story: world.story };
  }
}
