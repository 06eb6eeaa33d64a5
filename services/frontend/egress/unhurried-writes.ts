import type { Clock } from '../../lib/scheduling/clock.ts';
import { Queue } from '../../lib/scheduling/queue.ts';
import { PARCEL_BYTES, Parcel } from './parcel.ts';
import type { Receiver } from './receiver.ts';

const WAIT_MS = 1000;
const TICK_MS = 10;
const PARCELS_PER_PAGE = 64;

/**
 * For the routes of targets that a receiver has not asked for: predicted ones, and lingering ones. Nothing is forwarded by
 * such routes yet, and they would cost most of a front-end's writes. So under load they go with the receiver's next write,
 * or after `WAIT_MS`. Their UPDATEs are built at once all the same, while the routes are in the cache.
 */
export class UnhurriedWrites {
  /** The receivers that have a parcel. */
  size = 0;
  readonly #clock: Clock;
  readonly #onDue: (receiver: Receiver) => void;
  readonly #waiting = new Queue<Receiver>();
  readonly #dueAt = new Queue<number>();
  readonly #free: Parcel[] = [];

  constructor(clock: Clock, onDue: (receiver: Receiver) => void) {
    this.#clock = clock;
    this.#onDue = onDue;
  }

  /** Begins a wait if it has none yet. */
  parcelOf(receiver: Receiver): Parcel {
    if (receiver.parcel) return receiver.parcel;
    receiver.parcel = this.#free.pop() ?? this.#addPage();
    receiver.unhurriedWaits++;
    this.size++;
    if (this.#waiting.size === 0) this.#clock.after(WAIT_MS, this.#release);
    this.#waiting.push(receiver);
    this.#dueAt.push(this.#clock.now() + WAIT_MS);
    return receiver.parcel;
  }

  /** For a receiver whose parcel has been sent, or that is closed. */
  endWait(receiver: Receiver): void {
    if (!receiver.parcel) return;
    this.#free.push(receiver.parcel.clear());
    receiver.parcel = undefined;
    this.size--;
  }

  #addPage(): Parcel {
    const page = Buffer.allocUnsafeSlow(PARCELS_PER_PAGE * PARCEL_BYTES);
    for (let i = 1; i < PARCELS_PER_PAGE; i++) this.#free.push(new Parcel(page, i * PARCEL_BYTES));
    return new Parcel(page, 0);
  }

  readonly #release = (): void => {
    const now = this.#clock.now();
    while (this.#waiting.size > 0 && this.#dueAt.first <= now) {
      const receiver = this.#waiting.take();
      this.#dueAt.take();
      // A wait that is not the receiver's last has ended with a write.
      if (--receiver.unhurriedWaits === 0 && receiver.parcel) this.#onDue(receiver);
    }
    if (this.#waiting.size > 0) this.#clock.after(Math.max(TICK_MS, this.#dueAt.first - now), this.#release);
  };
}
