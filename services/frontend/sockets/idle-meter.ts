const PERIOD_MS = 100;

/** Tells how much of its time this thread has lately spent waiting for something to do. */
export class IdleMeter {
  #lookedAt = performance.now();
  #idleMs = performance.nodeTiming.idleTime;
  #share = 1;

  /** From 0 to 1, over the last tenth of a second, or since the last look if that is longer ago. */
  share(): number {
    const now = performance.now();
    if (now - this.#lookedAt < PERIOD_MS) return this.#share;
    const idleMs = performance.nodeTiming.idleTime;
    this.#share = (idleMs - this.#idleMs) / (now - this.#lookedAt);
    this.#lookedAt = now;
    this.#idleMs = idleMs;
    return this.#share;
  }
}
