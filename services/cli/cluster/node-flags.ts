import { availableParallelism } from 'node:os';
import type { Role } from './part-messages.ts';

/** With Node's usual four threads for compiling and collecting, parts that share few cores keep roams waiting. */
export const POOL_FLAG: string = `--v8-pool-size=${Math.max(1, Math.min(4, availableParallelism() - 1))}`;

/**
 * The options that Node itself gets in each part, here and in the chart. Next to nothing outlives a turn, so a small
 * young generation is collected as cheaply as a large one, and spares both memory and the cache.
 */
export const NODE_FLAGS: Readonly<Record<Role, readonly string[]>> = {
  frontend: ['--max-semi-space-size=4'],
  worker: ['--max-semi-space-size=2'],
};
