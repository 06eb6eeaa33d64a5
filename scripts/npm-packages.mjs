import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail, root, run } from './run.mjs';

/**
 * @param {string} path
 * @returns {{ version?: string, packages?: Record<string, { version?: string, optional?: boolean }> }}
 */
function readJson(path) {
  return existsSync(join(root, path)) ? JSON.parse(readFileSync(join(root, path), 'utf8')) : {};
}

/**
 * Installs the npm packages unless every one is there in its locked version.
 * @returns {void}
 */
export function installNpmPackages() {
  const locked = Object.entries(readJson('package-lock.json').packages ?? {});
  const needed = locked.filter(([path, { optional }]) => path !== '' && !optional);
  if (needed.every(([path, { version }]) => readJson(join(path, 'package.json')).version === version)) return;

  console.error('Installing npm packages…');
  // An outer `npm install --global` or `npm pack --dry-run` hands its options down, and they are not meant for this.
  const local = ['--global=false', '--location=project', `--prefix=${root}`, '--dry-run=false'];
  // No dependency needs its install script, and our own `prepare` would call this again.
  if (!run(['npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', ...local])) {
    fail('Could not install the npm packages; see the messages above.');
  }
}
