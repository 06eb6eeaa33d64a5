import { type ChildProcess, type IOType, spawn } from 'node:child_process';

/**
 * Leaves a shell waiting on descriptor 4, and becomes the command. The descriptor closes when we die, even by SIGKILL,
 * and the shell then kills its process group, which is the command and itself.
 */
const TETHER = '(read _ <&4; kill -s KILL 0) >/dev/null 2>&1 3>&- & exec "$@" 4<&-';

/**
 * Starts a process that cannot outlive us. It has a process group of its own, so that a Ctrl-C reaches only us and we
 * choose the order of stopping. `defaults` are variables that our own environment overrides.
 */
export function spawnTethered(
  command: readonly string[],
  output: IOType,
  channel: 'ipc' | 'ignore',
  defaults: NodeJS.ProcessEnv = {},
): ChildProcess {
  const child = spawn('/bin/sh', ['-c', TETHER, 'heliostat-tether', ...command], {
    detached: true,
    env: { ...defaults, ...process.env },
    stdio: ['ignore', output, output, channel, 'pipe'],
    serialization: 'advanced',
  });
  child.once('exit', () => child.stdio[4]?.destroy());
  return child;
}
