import { type Clock, coalesce } from '../../lib/runtime/clock.ts';
import { Budget, type Walk } from '../../lib/runtime/tasks.ts';

/**
 * The one queue through which everything reaches the egress side: the workers' frames, and sessions that come and go.
 * Jobs run strictly in order and in slices. The workers bound it, since they wait for our receipts.
 */
export class Inbox {
  readonly budget: Budget;
  readonly #runSoon: () => void;
  readonly #afterSlice: () => void;
  #jobs: Walk[] = [];
  #next = 0;

  constructor(clock: Clock, afterSlice: () => void, sliceSteps?: number) {
    this.budget = new Budget(sliceSteps);
    this.#runSoon = coalesce(clock, () => this.#run());
    this.#afterSlice = afterSlice;
  }

  get size(): number {
    return this.#jobs.length - this.#next;
  }

  push(job: Walk): void {
    this.#jobs.push(job);
    this.#runSoon();
  }

  call(action: () => void): void {
    this.push(this.#step(action));
  }

  *#step(action: () => void): Walk {
    if (this.budget.exhausted) yield;
    action();
  }

  #run(): void {
    this.budget.renew();
    while (this.size > 0 && this.#jobs[this.#next].next().done) {
      this.#next++;
      if (this.budget.spend()) break;
    }
    if (this.#next >= this.size) {
      this.#jobs = this.#jobs.slice(this.#next);
      this.#next = 0;
    }
    this.#afterSlice();
    if (this.size > 0) this.#runSoon();
  }
}
