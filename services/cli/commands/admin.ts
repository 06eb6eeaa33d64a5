/** The commands that ask a running reflector. */

import { type Command, InvalidArgumentError, Option } from 'commander';
import { examples } from '../help.ts';

type Actions = typeof import('../admin/actions.ts');

const MAX_VNI = 2 ** 24 - 1;
const EXIT_CODES = 'Exit codes: 0 success, 1 failure, 2 wrong usage, 3 a partial answer';

function whole(most: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) > most)
      throw new InvalidArgumentError(`Write a whole number up to ${most}.`);
    return Number(text);
  };
}

/** An unset shell variable must not turn a filter into "everything". */
function filled(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('It is empty.');
  return text;
}

function withRouteFilter(command: Command): Command {
  return command
    .option('--target <rt>', 'a route target, or a prefix such as 65000:*', filled)
    .option('--vni <number>', 'a VNI', whole(MAX_VNI))
    .option('--mac <mac>', 'a MAC address, in any spelling', filled)
    .option('--ip <address>', 'an IP address or a prefix', filled)
    .option('--rd <rd>', 'a route distinguisher', filled)
    .option('--type <number>', 'an EVPN route type, 1 to 5', whole(255));
}

function asks(command: Command, action: keyof Actions, uses: Record<string, string>, meaningOfNo?: string): void {
  command
    .option('--json', 'print JSON')
    .option('--grpc <host:port>', 'any front-end, worker or standalone process (default: 127.0.0.1:7179)')
    .option('--config <file>', 'a settings file to take the gRPC address, token and TLS from')
    .addHelpText('after', `${examples(uses)}\n\n${EXIT_CODES}${meaningOfNo ? `,\n4 ${meaningOfNo}` : ''}.`)
    .action(async () => {
      const { run } = await import('../admin/run.ts');
      const actions = await import('../admin/actions.ts');
      await run(actions[action], command.opts(), command.processedArgs[0]);
    });
}

export function addAdminCommands(program: Command): void {
  const add = (name: string, description: string): Command => program.command(name).description(description);
  const peer = 'a BGP Identifier or a host name';

  asks(
    add('status', 'show every front-end and worker'),
    'status',
    {
      'On this machine': 'heliostat status',
      Elsewhere: 'HELIOSTAT_GRPC_TOKEN=… heliostat status --grpc 192.0.2.1:7179',
    },
    'a part is not ready, or there is no front-end',
  );
  asks(add('peers', 'list the peers, or show one in detail').argument('[peer]', peer, filled), 'peers', {
    'All of them': 'heliostat peers',
    'One, with its memberships and its last reset': 'heliostat peers 10.0.0.7',
  });
  asks(
    withRouteFilter(add('routes', 'list routes'))
      .option('--peer <peer>', `who announced them or, with --advertised, is sent them: ${peer}`, filled)
      .option('--received', 'as the peers announced them, refused ones included')
      .addOption(new Option('--advertised', 'those that --peer is sent, and why').conflicts('received')),
    'routes',
    {
      'Where a station is': 'heliostat routes --mac 0200.5e10.0001',
      'What an AP is sent': 'heliostat routes --peer ap-7 --advertised',
      'The next hops in a VNI': "heliostat routes --vni 7 --json | jq -r '.routes[].nextHop'",
    },
  );
  asks(
    add('targets', 'list the route targets, or show one with its members').argument(
      '[target]',
      'a target or a prefix',
      filled,
    ),
    'targets',
    { 'Those of one AS': "heliostat targets '65000:*'", 'Who gets a target': 'heliostat targets 65000:7' },
  );
  asks(
    add('explain', 'say why a peer has or lacks the route to a MAC')
      .argument('<mac>', 'a MAC address, in any spelling')
      .option('--vni <number>', "only its routes in this VNI, as for a gateway's MAC", whole(MAX_VNI))
      .requiredOption('--peer <peer>', peer, filled),
    'explain',
    { 'Why can ap-7 not reach this station?': 'heliostat explain 02:00:5e:10:00:01 --peer ap-7' },
    'the peer is sent no route for the MAC',
  );
  asks(
    withRouteFilter(add('watch', 'print changes as they happen, until interrupted'))
      .option('--peer <peer>', `whose sessions to watch: ${peer}`, filled)
      .option('--advertised', 'the routes that --peer is sent, in place of those that it announces'),
    'watch',
    {
      'Follow a station': 'heliostat watch --mac 02-00-5E-10-00-01',
      'What an AP is being sent': 'heliostat watch --peer ap-7 --advertised',
    },
  );
  asks(
    add('clear', "reset a peer's sessions")
      .argument('<peer>', peer, filled)
      .option('--soft', 'keep the sessions, and exchange the routes again'),
    'clear',
    { 'Make it connect again': 'heliostat clear 10.0.0.7', 'Without a break': 'heliostat clear ap-7 --soft' },
  );
  asks(
    add('predict', "deliver a target's routes to a peer for a time")
      .argument('<target>', 'a route target')
      .requiredOption('--peer <peer>', peer, filled)
      .option('--seconds <number>', 'for how long', whole(3600), 30),
    'predict',
    { 'A station of VNI 7 is coming to ap-7': 'heliostat predict 65000:7 --peer ap-7 --seconds 10' },
  );
}
