import type { Role } from './part-messages.ts';

/** The options that Node itself gets in each part of a `cluster`. */
export const NODE_FLAGS: Readonly<Record<Role, readonly string[]>> = {
  frontend: [],
  worker: [],
};
