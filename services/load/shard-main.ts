/** The entry point of a generator process. It does what `ShardPool` asks, and ends when its parent does. */

import { readInBatches } from './client-session.ts';
import { Shard } from './shard.ts';
import type { FromShard, ToShard } from './shard-pool.ts';
import { VpnShard } from './vpn/vpn-shard.ts';

let shard: Shard | VpnShard | undefined;

function send(message: FromShard): void {
  if (process.connected) process.send?.(message);
}

void readInBatches();
process.on('message', (message: ToShard) => {
  if (message.type === 'start' && message.plan.scenario.isVpn) {
    shard = new VpnShard(message.plan, message.index);
  } else if (message.type === 'start') {
    shard = new Shard(message.plan, message.index, (roams, dueAt) => {
      if (message.plan.processes > 1) send({ type: 'released', roams, dueAt });
    });
  } else if (shard) {
    send({ type: 'answer', result: Reflect.apply(Reflect.get(shard, message.method), shard, message.values) });
  }
});
process.on('disconnect', () => {
  shard?.close();
  process.exit();
});
// A terminal sends this to the whole process group, and the parent still wants the tables checked.
process.on('SIGINT', () => {});
