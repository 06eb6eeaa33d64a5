/** `npm run lab`: builds small Wi-Fi networks of real FRR and kernel VXLAN, and plays scenes on them. */

import { Argument, Command } from 'commander';
import { play } from './play.ts';
import { furnishSandbox, isInSandbox, runInSandbox } from './sandbox.ts';
import type { Scene } from './scene.ts';
import { failover } from './scenes/failover.ts';
import { ipv6 } from './scenes/ipv6.ts';
import { late } from './scenes/late.ts';
import { memory } from './scenes/memory.ts';
import { mobility } from './scenes/mobility.ts';
import { roam } from './scenes/roam.ts';
import { times } from './scenes/times.ts';
import { wired } from './scenes/wired.ts';

/** `memory` switches most of its network off, so it comes last. */
const SCENES: readonly Scene[] = [roam, times, late, mobility, wired, failover, ipv6, memory];

async function lab(names: readonly string[], { short, record }: { short: boolean; record: boolean }): Promise<void> {
  if (short && record) throw new Error('the figures of --short are not worth recording; leave out one of the two');
  if (!isInSandbox()) process.exit(await runInSandbox());
  furnishSandbox();
  const scenes = SCENES.filter(({ name }) => names.length === 0 || names.includes(name));
  process.exit((await play(scenes, { isShort: short, record })) ? 0 : 1);
}

const program: Command = new Command('npm run lab --')
  .description('Build a Wi-Fi network in network namespaces, and show what Heliostat does in it. Needs root.')
  .addArgument(new Argument('[scenes...]', 'which to play (default: all)').choices(SCENES.map(({ name }) => name)))
  .option('--short', 'with few roams and routes', false)
  .option('--record', 'write the figures of times and memory to docs/performance.md', false)
  .addHelpText('after', `\nScenes:\n${SCENES.map(({ name, summary }) => `  ${name.padEnd(10)}${summary}`).join('\n')}`)
  .action(lab);

await program.parseAsync().catch((error: Error) => program.error(`error: ${error.message}`));
