/**
 * A peer that joins one target and leaves another may be dismissed by one worker before the other has admitted it. A
 * route that carries both targets would be withdrawn and sent again. So the withdrawals that a dismissal causes wait
 * until the peer's joins have been answered.
 */

import type { Clock } from '../../lib/runtime/clock.ts';
import { Waiting } from './backlog.ts';
import type { Outbox } from './outbox.ts';
import type { Receiver } from './receiver.ts';

/** A range without an owner must not keep withdrawn routes alive for long. */
const PATIENCE_MS = 10_000;

export interface JoinWatch {
  /** Runs the action, from the inbox, once these ranges have answered all that was sent to them so far. */
  afterJoins(ranges: number, action: () => void): void;
}

export class Withholding {
  readonly #clock: Clock;
  readonly #outbox: Outbox;
  readonly #joins: JoinWatch;

  constructor(clock: Clock, outbox: Outbox, joins: JoinWatch) {
    this.#clock = clock;
    this.#outbox = outbox;
    this.#joins = joins;
  }

  /** Returns what takes the routes of one dismissal, or `undefined` if their withdrawal need not wait. */
  begin(receiver: Receiver): ((route: number) => void) | undefined {
    if (receiver.unsettledJoins === 0) return undefined;
    const routes: number[] = [];
    const ranges = receiver.joinedRanges;
    return (route) => {
      const waiting = receiver.backlog.get(route);
      if (waiting !== Waiting.no) this.#outbox.cancel(receiver, route);
      if (waiting === Waiting.unsent) return;
      receiver.withheld ??= new Map();
      receiver.withheld.set(route, routes);
      if (routes.push(this.#outbox.tables.routes.retain(route)) > 1) return;
      const release = (): void => this.#release(receiver, routes);
      const cancel = this.#clock.after(PATIENCE_MS, () => this.#joins.afterJoins(0, release));
      this.#joins.afterJoins(ranges, () => {
        cancel();
        release();
      });
    };
  }

  #release(receiver: Receiver, routes: number[]): void {
    for (const route of routes.splice(0)) {
      const isLatest = receiver.withheld?.get(route) === routes;
      if (isLatest) receiver.withheld?.delete(route);
      if (isLatest && !receiver.isClosed) this.#outbox.force(receiver, route);
      this.#outbox.tables.routes.release(route);
    }
    if (receiver.withheld?.size === 0) receiver.withheld = undefined;
  }
}
