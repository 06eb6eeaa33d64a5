/** Runs the simulation for one seed, or for the seeds from one to another. With none it runs ten thousand. */

import { spawnSync } from 'node:child_process';

const seeds = process.argv.slice(2);
if (seeds.length > 2 || seeds.some((seed) => !/^\d+$/.test(seed))) {
  console.error('Usage: npm run simulate -- [FIRST_SEED [LAST_SEED]]');
  process.exit(2);
}
const env = { ...process.env, SEEDS: seeds.join(' ') || '1 10000' };
process.exitCode = spawnSync('npm', ['test', '--', 'test/simulation'], { env, stdio: 'inherit' }).status ?? 1;
