/** Installs what the tests need, builds, and runs them. Arguments go to vitest. */

import { spawnSync } from 'node:child_process';
import { installDebianPackages } from './debian-packages.mjs';

await import('./build.mjs');
installDebianPackages();
const vitest = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, vitest, { stdio: 'inherit' }).status ?? 1;
