/** What an operator sees of the processes: how they start, what they say, and how they end. */

import { Redis } from 'ioredis';
import { expect, test } from 'vitest';
import { cleanUpLater, temporaryFile } from '../support/clean-up.ts';
import { CommandRunner } from '../support/command-runner.ts';
import { eventually } from '../support/eventually.ts';
import { Heliostat, MAIN, runHeliostat, startHeliostat } from '../support/heliostat.ts';
import { httpGet } from '../support/http.ts';
import { freePort, isListening } from '../support/ports.ts';
import { Program } from '../support/program.ts';
import { Cluster, type Reflector, startStandalone } from '../support/reflector.ts';
import { macRoute } from '../support/routes.ts';
import { natsServer, redisServer, startRedis } from '../support/servers.ts';

const commands = new CommandRunner(MAIN);

async function expectReflection(reflector: Reflector) {
  const [origin, receiver] = await Promise.all([reflector.connect(), reflector.connect({ joins: ['65000:1'] })]);
  origin.announce(macRoute(1));
  await receiver.holds(macRoute(1));
  return receiver;
}

test.concurrent.for(['frontend worker nats redis', 'worker redis frontend nats', 'nats redis frontend worker'])(
  'the parts may start in any order, and BGP opens once they can reflect: %s',
  async (order) => {
    const [nats, redis, port] = [await natsServer(), await redisServer(), await freePort()];
    const cluster = new Cluster(nats, redis);
    const starters = {
      nats: () => nats.start(),
      redis: () => redis.start(),
      worker: () => cluster.add('worker').logs('starting'),
      frontend: () => cluster.add('frontend', { listen: `127.0.0.1:${port}` }).logs('starting'),
    };
    for (const name of order.split(' ')) {
      for (const frontend of cluster.frontends) {
        const probe = (path: string) => httpGet(`http://${frontend.logged('starting')[0].http}${path}`);
        expect((await probe('/healthz')).status).toBe(200);
        // Redis is only a cache, so with NATS and a worker it may be ready at any moment.
        if (nats.running && cluster.workers.length > 0) continue;
        expect((await probe('/readyz')).status).toBe(503);
        expect(await isListening(port)).toBe(false);
      }
      await starters[name]();
    }
    await cluster.frontends[0].listens();
    await cluster.frontends[0].becomesReady();
    const receiver = await expectReflection(cluster);

    const client = new Redis(redis.url);
    cleanUpLater(() => client.disconnect());
    const [key] = await eventually(async () => {
      const keys = await client.keys(`*trie:${receiver.identifier}`);
      return keys.length > 0 && keys;
    });
    await eventually(async () => expect((await client.getBuffer(key)).toString('hex')).toContain('0002fde800000001'));
  },
);

test.concurrent('standalone needs nothing on the PATH, tells how to reach it, logs JSON, and stops politely', async () => {
  const standalone = await startHeliostat('standalone', { args: ['--asn', '1.10'], env: { PATH: '' } });
  const peer = await standalone.connect({ asn: 65546, hostName: 'ap\x1b[2J\n1' });
  expect(await standalone.logs('session established')).toMatchObject({ level: 'info', peer: peer.identifier });
  expect(standalone.output).toContain('neighbor 127.0.0.1 remote-as 65546');
  expect(standalone.output).toContain(`neighbor 127.0.0.1 port ${standalone.bgp.port}`);
  expect(standalone.output).not.toContain('\x1b');
  expect(await standalone.metric('heliostat_sessions', { state: 'established' })).toBe(1);
  expect((await standalone.fetch('/nothing')).status).toBe(404);
  expect(await standalone.stop()).toBe(0);
  expect(await peer.ends()).toBe('administrativeShutdown');
});

test.concurrent('`npm start` passes its arguments on, and a signal to npm stops the reflector', async () => {
  const ports = ['--listen', '--grpc', '--http'].flatMap((flag) => [flag, '127.0.0.1:0']);
  const npm = new Program('npm', ['start', '--', '--asn', 64999, ...ports]).launch();
  await npm.until(() => npm.output.includes('router bgp 64999'));
  npm.signal('SIGTERM');
  await npm.until(() => npm.output.includes('"msg":"stopped"'));
});

test.concurrent('on a terminal the log is text', async () => {
  const ports = ['listen', 'grpc', 'http'].map((flag) => `--${flag} 127.0.0.1:0`).join(' ');
  const command = `exec "${process.execPath}" "${MAIN}" standalone ${ports}`;
  const terminal = new Program('script', ['--quiet', '--command', command, '/dev/null'], { SHELL: '/bin/sh' }).launch();
  await terminal.until(() => terminal.output.includes('listening'));
  expect(terminal.output).toMatch(/^\d\d:\d\d:\d\d\.\d{3} \S*INFO.* listening bgp=127\.0\.0\.1:\d+/m);
});

test.concurrent('a port in use is named, with the flag that moves it', async () => {
  const { port } = await startRedis();
  for (const flag of ['--listen', '--grpc', '--http']) {
    const second = new Heliostat('standalone', { args: [flag, `127.0.0.1:${port}`] }).launch();
    expect(await second.exited).toBe(1);
    expect(second.output).toMatch(new RegExp(`^heliostat: .*127.0.0.1:${port}.*in use.*${flag}`, 'm'));
  }
});

test.concurrent('a reload reaches running sessions, and a wrong file changes nothing', async () => {
  const reflector = await startStandalone({ membership: 'static', staticTargets: ['65000:1'] });
  const [origin, receiver] = await Promise.all([reflector.connect(), reflector.connect()]);
  const routes = [macRoute(1), macRoute(2, { targets: ['65000:2'] })];
  origin.announce(...routes);
  await receiver.holds(routes[0]);
  reflector.reconfigure({ staticTargets: ['65000'] });
  expect((await reflector.frontends[0].logs('settings refused')).problems).toEqual([
    expect.stringContaining('staticTargets[0]'),
  ]);
  await receiver.holds(routes[0]);
  reflector.reconfigure({ staticTargets: ['65000:2'] });
  await receiver.holds(routes[1]);
});

test.concurrent('`config check` prints the settings, and any command exits with 2 on wrong ones', async () => {
  const good = await commands.run(['config', 'check', '--json', '--config', temporaryFile('a.yaml', 'asn: 1.10')]);
  expect([good.exit, JSON.parse(good.output).asn]).toEqual([0, 65546]);
  const bad = await runHeliostat(['worker', '--config', temporaryFile('a.yaml', '\nasm: 7')]);
  expect(bad).toEqual({ exit: 2, output: expect.stringMatching(/a.yaml:2: asm: .*did you mean asn\?/) });
  const empty = await commands.run(['config', 'check', temporaryFile('a.yaml', '# nothing\n')]);
  expect(empty).toEqual({ exit: 2, output: expect.stringContaining('a.yaml: is empty') });
});

test.concurrent('Bash completes commands, flags and their choices', async () => {
  const script = temporaryFile('completion.bash', (await commands.run(['completion', 'bash'])).output);
  const lines = ['dis', 'config i', 'peers ap-7 --w', 'peers --state d', 'config diff x'];
  const tab = `COMP_WORDS=(heliostat $line); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _heliostat; echo "[\${COMPREPLY[*]}]"`;
  const bash = new Program('bash', ['-c', `source "$0"; for line; do ${tab}; done`, script, ...lines]).launch();
  await bash.exited;
  expect(bash.lines).toEqual(['[disable]', '[import]', '[--wide]', '[down disabled]', '[]']);
});

test.concurrent('a cold start warms up before BGP opens, and leaves no trace of it', async () => {
  const env = { HELIOSTAT_WARM_UP_SECONDS: '600' };
  const reflector = await startHeliostat('standalone', { env, config: { log: { level: 'debug' } } });
  const messages = reflector.log.map(({ msg }) => msg);
  expect(messages.slice(0, messages.indexOf('listening'))).toContain('warmed up');
  expect(reflector.logged('session established')).toEqual([]);
  expect(await reflector.metric('heliostat_updates_received_total')).toBe(0);
});
