import { mix } from '../lib/bytes/bytes.ts';

/** Seeded random numbers: a counter run through a mixer. Every process of a run draws the same ones in the same order. */
export class Random {
  #counter: number;

  constructor(seed: number) {
    this.#counter = mix(seed);
  }

  /** At least 0 and below 1. */
  fraction(): number {
    this.#counter = (this.#counter + 0x9e3779b9) | 0;
    return (mix(this.#counter) >>> 0) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  exponential(mean: number): number {
    return -mean * Math.log(1 - this.fraction());
  }
}
