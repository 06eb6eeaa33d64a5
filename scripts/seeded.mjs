/** Runs a folder of seeded tests for the seed that the user names, for a run of seeds, or else from 1 to `lastSeed`. */

import { spawnSync } from 'node:child_process';

const [folder, lastSeed, ...seeds] = process.argv.slice(2);
if (seeds.length > 2 || seeds.some((seed) => !/^\d+$/.test(seed))) {
  console.error(`Usage: npm run ${process.env.npm_lifecycle_event} -- [FIRST_SEED [LAST_SEED]]`);
  process.exit(2);
}
const env = { ...process.env, SEEDS: seeds.join(' ') || `1 ${lastSeed}` };
process.exitCode = spawnSync('npm', ['test', '--', folder], { env, stdio: 'inherit' }).status ?? 1;
