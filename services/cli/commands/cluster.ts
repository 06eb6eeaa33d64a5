import { type Command, InvalidArgumentError } from 'commander';
import { examples } from '../help.ts';
import { withSettingsFlags } from '../settings-flags.ts';

const MAX_PARTS = 64;

function partCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_PARTS) return Number(text);
  throw new InvalidArgumentError(`Write a whole number from 1 to ${MAX_PARTS}.`);
}

export function addClusterCommand(program: Command): void {
  const command = program
    .command('cluster')
    .summary('run front-ends, workers, NATS and Redis on this machine')
    .description(
      'Run front-ends and workers on this machine and keep them running, with a nats-server and a redis-server ' +
        'of their own unless the settings name others. Front-end i takes the BGP, gRPC and HTTP ports plus i, ' +
        'and the workers take the gRPC and HTTP ports after those.',
    )
    .option('--frontends <count>', 'how many front-ends to run', partCount, 1)
    .option('--workers <count>', 'how many workers to run', partCount, 1);
  withSettingsFlags(command)
    .addHelpText(
      'after',
      examples({
        'BGP on ports 1179 and 1180': 'heliostat cluster --frontends 2 --workers 2',
        'With servers that already run': 'heliostat cluster --nats nats://10.0.0.5:4222 --redis redis://10.0.0.5:6379',
      }),
    )
    .action(async ({ frontends, workers, ...flags }) => {
      const { runCluster } = await import('../cluster/supervisor.ts');
      await runCluster({ frontends, workers }, flags);
    });
}
