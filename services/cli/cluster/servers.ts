/** The NATS and Redis servers that `cluster` runs for itself: on loopback, and keeping nothing on disk. */

import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Recipe } from './supervised.ts';
import { spawnTethered } from './tethered-process.ts';

const HOST = '127.0.0.1';
/** Debian puts nats-server where an ordinary user's PATH does not look. */
const SYSTEM_DIRECTORIES = ['/usr/sbin', '/usr/local/sbin'];

const SERVERS = {
  nats: {
    formula: 'nats-server',
    args: (port: string) => ['--addr', HOST, '--port', port],
    // One thread is ample here, and handing each message between several doubles the server's CPU.
    variables: { GOMAXPROCS: '1' },
    readyLine: /Server is ready/,
  },
  redis: {
    formula: 'redis',
    // Even with saving off, Redis would load a dump.rdb that lies in the working directory.
    args: (port: string) => ['--bind', HOST, '--port', port, '--save', '', '--dbfilename', `unused-${port}.rdb`],
    variables: {},
    readyLine: /Ready to accept connections/,
  },
};

export type ServerName = keyof typeof SERVERS;

export interface ServerRecipe extends Recipe {
  readonly url: string;
}

/** It keeps its port over restarts, so that the parts find it again. */
export async function serverRecipe(name: ServerName): Promise<ServerRecipe> {
  const program = findProgram(name);
  const port = await freePort();
  const url = `${name}://${HOST}:${port}`;
  return {
    name,
    url,
    stopTimeoutMs: 5000,
    askToStop: (child) => child.kill('SIGTERM'),
    launch(reports) {
      const { args, variables, readyLine } = SERVERS[name];
      const child = spawnTethered([program, ...args(String(port))], 'pipe', 'ignore', variables);
      for (const input of [child.stdout, child.stderr]) {
        if (!input) continue;
        createInterface({ input }).on('line', (line) => {
          if (readyLine.test(line)) reports.ready({ url });
          else if (line.trim()) reports.lastWords(line.trim());
        });
      }
      return child;
    },
  };
}

function findProgram(name: ServerName): string {
  const program = `${name}-server`;
  const directories = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), ...SYSTEM_DIRECTORIES];
  const found = directories.map((directory) => join(directory, program)).find(isExecutable);
  if (found) return found;
  const install = `"apt install ${program}" or "brew install ${SERVERS[name].formula}"`;
  throw new Error(
    `${program} is not installed; get it with ${install}, name a running one with --${name}, ` +
      'or run "heliostat standalone", which needs no server',
  );
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

const givenPorts = new Set<number>();

/** Never the same twice: the kernel offers a port again until its server has started. */
export async function freePort(): Promise<number> {
  for (;;) {
    const server = createServer().listen(0, HOST);
    await once(server, 'listening');
    const { port } = server.address() as AddressInfo;
    await once(server.close(), 'close');
    if (givenPorts.has(port)) continue;
    givenPorts.add(port);
    return port;
  }
}
