import { FIRST_SUBCLASS_FIELD } from '../../lib/tables/intern-table.ts';

/** The fields of a path's row. */
export const PathField = {
  route: 0,
  target: 1,
  session: 2,
  attributes: 3,
  version: 4,
  /** Its traits, whether it is the best, and its mark. */
  state: 5,
  nextRival: 6,
  targetChain: 7,
  sessionChain: 9,
  updatedAt: 11,
} as const;

export const PATH_WIDTH = 12;

/** In a route's row: its best path under one of its targets. Most routes have only one. */
export const ROUTE_BEST_PATH: number = FIRST_SUBCLASS_FIELD;
