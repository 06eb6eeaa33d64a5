import type { Logger } from 'pino';
import type { Tuning } from '../../cluster/tuning.ts';
import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Tasks } from '../../lib/scheduling/tasks.ts';
import type { Layout } from '../../lib/tables/layout.ts';
import type { WorkerCounters } from '../counters.ts';
import type { OtherReflector } from '../mobility/other-reflector.ts';
import type { Forecast } from '../prediction/forecast.ts';

/** What the ranges of one worker share. */
export interface RangeContext {
  readonly clock: Clock;
  readonly log: Logger;
  readonly tuning: Tuning;
  readonly tasks: Tasks;
  /** For the tables that have a row for each route or path. */
  readonly routeLayout: Layout;
  readonly counters: WorkerCounters;
  readonly forecast: Forecast;
  readonly otherReflector: OtherReflector;
  /** How long a lost front-end's paths stay, where that front-end has not told us itself. */
  readonly graceMs: number;
  /** Whether some front-end is so far behind that work which only adds to its load should wait. */
  isCongested(): boolean;
  /** Has the range report its progress at the end of this turn. */
  reportSoon(range: number): void;
  /**
   * For how long nothing has shown that the front-end still holds its sessions; 0 while something does. Time in which
   * this worker was frozen or could not hear the bus is not counted.
   */
  absentMs(frontend: number): number;
}
