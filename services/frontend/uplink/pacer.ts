import type { Clock } from '../../lib/scheduling/clock.ts';

/**
 * The pause between flushes, from a rate in bytes a millisecond on. 2 is about 5 roams a second, and 128 about 350. It grows
 * more slowly than the rate, since each further millisecond saves fewer trips than the one before.
 */
const PACES = [
  { bytesPerMs: 128, pauseMs: 12 },
  { bytesPerMs: 32, pauseMs: 4 },
  { bytesPerMs: 8, pauseMs: 2 },
  { bytesPerMs: 2, pauseMs: 1 },
] as const;
/** The rate is averaged over about this long. */
const MEMORY_MS = 200;

/**
 * Decides when frames leave for the workers: at the end of the turn when there is little to do, and a little later as the
 * load grows. A trip through NATS, a worker and gRPC costs about the same for one roam as for fifty, and everything
 * downstream is batched as these flushes are.
 *
 * Each pause divides the longer ones, and ends when the clock shows a multiple of it. So front-ends whose clocks agree send at the
 * same moments, and a worker answers several of them in one go.
 */
export class Pacer {
  readonly #clock: Clock;
  readonly #flush: () => number;
  #isPending = false;
  #flushedAt = 0;
  #nextFlushAt = 0;
  #pauseMs = 0;
  #recentBytes = 0;

  /** `flush` returns how many bytes it sent. */
  constructor(clock: Clock, flush: () => number) {
    this.#clock = clock;
    this.#flush = flush;
  }

  /** How long a frame that is written now would wait. Below 1, it would not. */
  get waitMs(): number {
    return Math.round(this.#nextFlushAt - this.#clock.now());
  }

  /** Whether the last flush found a few hundred roams a second or more. */
  get isBusy(): boolean {
    return this.#pauseMs === PACES[0].pauseMs;
  }

  request(): void {
    if (this.#isPending) return;
    this.#isPending = true;
    const { waitMs } = this;
    if (waitMs >= 1) this.#clock.after(waitMs, this.#run);
    else this.#clock.soon(this.#run);
  }

  readonly #run = (): void => {
    const now = this.#clock.now();
    this.#isPending = false;
    this.#recentBytes = this.#recentBytes * Math.exp((this.#flushedAt - now) / MEMORY_MS) + this.#flush();
    this.#flushedAt = now;
    const pauseMs = PACES.find(({ bytesPerMs }) => this.#recentBytes >= bytesPerMs * MEMORY_MS)?.pauseMs ?? 0;
    this.#pauseMs = pauseMs;
    this.#nextFlushAt = pauseMs === 0 ? now : pauseMs * (Math.round(now / pauseMs) + 1);
  };
}
