/** What the scripts in this folder share. They are plain JavaScript because they run before anything is installed. */

import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/**
 * Runs a command in the project's root with the project's tools on the PATH, and tells whether it succeeded. Its
 * output goes to stderr, which leaves stdout to the command that the user asked for.
 * @param {string[]} command
 * @param {NodeJS.ProcessEnv} [environment]
 * @returns {boolean}
 */
export function run([program, ...args], environment = process.env) {
  const env = { ...environment, PATH: `${join(root, 'node_modules', '.bin')}${delimiter}${environment.PATH}` };
  const { status, error } = spawnSync(program, args, { cwd: root, env, stdio: ['ignore', 2, 2] });
  if (error) console.error(`Cannot run ${program}: ${error.message}`);
  return status === 0;
}

/**
 * @param {string} message
 * @returns {never}
 */
export function fail(message) {
  console.error(message);
  process.exit(1);
}
