import type { Receiver } from './receiver.ts';

/** First in, first out. */
export class ReceiverQueue {
  #receivers: Receiver[] = [];
  #next = 0;

  get size(): number {
    return this.#receivers.length - this.#next;
  }

  push(receiver: Receiver): void {
    this.#receivers.push(receiver);
  }

  /** For a queue that is not empty. */
  take(): Receiver {
    const receiver = this.#receivers[this.#next++];
    if (this.#next >= 4 * this.size) {
      this.#receivers = this.#receivers.slice(this.#next);
      this.#next = 0;
    }
    return receiver;
  }
}
