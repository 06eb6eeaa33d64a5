import type { Clock } from '../../lib/scheduling/clock.ts';
import { Queue } from '../../lib/scheduling/queue.ts';
import type { Receiver } from './receiver.ts';

const WAIT_MS = 1000;
const TICK_MS = 10;

/**
 * Receivers whose backlog has only routes of targets that they have not asked for: predicted ones, and lingering ones.
 * Nothing is forwarded by such routes yet, and they would cost most of a front-end's writes. So under load they go with
 * the receiver's next write, or after `WAIT_MS`.
 */
export class UnhurriedWrites {
  readonly #clock: Clock;
  readonly #onDue: (receiver: Receiver) => void;
  readonly #waiting = new Queue<Receiver>();
  readonly #dueAt = new Queue<number>();

  constructor(clock: Clock, onDue: (receiver: Receiver) => void) {
    this.#clock = clock;
    this.#onDue = onDue;
  }

  add(receiver: Receiver): void {
    if (receiver.isUnhurried) return;
    receiver.isUnhurried = true;
    receiver.unhurriedWaits++;
    if (this.#waiting.size === 0) this.#clock.after(WAIT_MS, this.#release);
    this.#waiting.push(receiver);
    this.#dueAt.push(this.#clock.now() + WAIT_MS);
  }

  readonly #release = (): void => {
    const now = this.#clock.now();
    while (this.#waiting.size > 0 && this.#dueAt.first <= now) {
      const receiver = this.#waiting.take();
      this.#dueAt.take();
      // A wait that is not the receiver's last has ended with a write.
      if (--receiver.unhurriedWaits > 0 || !receiver.isUnhurried) continue;
      if (receiver.backlog.size > 0) this.#onDue(receiver);
      receiver.isUnhurried = false;
    }
    if (this.#waiting.size > 0) this.#clock.after(Math.max(TICK_MS, this.#dueAt.first - now), this.#release);
  };
}
