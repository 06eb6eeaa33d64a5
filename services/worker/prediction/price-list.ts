/**
 * Decides which predictions are worth making. A prediction's price is the routes that it delivers for each join that it
 * can expect to serve. Taking the cheapest first covers a given share of all joins with the fewest routes, so we keep
 * the prices of recent candidates, each weighted by its chance, and accept one if the cheaper ones do not cover enough.
 */

const STEPS_PER_DOUBLING = 8;
const STEPS = 24 * STEPS_PER_DOUBLING;
/** Halving the weights when they reach this lets the list follow a network that changes. */
const MAX_WEIGHT = 4096;
/** Sums are worked out again once the weights have grown by this factor. */
const RESUM_GROWTH = 1.02;

export class PriceList {
  readonly #weights = new Float64Array(STEPS);
  /** For each step, the share of the weight that lies in cheaper ones. */
  readonly #shareBelow = new Float64Array(STEPS);
  #weight = 0;
  #resumAt = 0;

  /** Notes a candidate, and tells whether it is needed to cover `coverage` of the joins. */
  accepts(routes: number, chance: number, coverage: number): boolean {
    const step = Math.min(STEPS - 1, Math.floor(STEPS_PER_DOUBLING * Math.log2(Math.max(1, routes) / chance)));
    this.#weights[step] += chance;
    this.#weight += chance;
    if (this.#weight >= this.#resumAt) this.#resum();
    return coverage >= 1 || this.#shareBelow[step] < coverage;
  }

  #resum(): void {
    const scale = this.#weight >= MAX_WEIGHT ? 1 / 2 : 1;
    let below = 0;
    for (let step = 0; step < STEPS; step++) {
      this.#shareBelow[step] = below / this.#weight;
      below += this.#weights[step];
      this.#weights[step] *= scale;
    }
    this.#weight *= scale;
    this.#resumAt = this.#weight * RESUM_GROWTH;
  }
}
