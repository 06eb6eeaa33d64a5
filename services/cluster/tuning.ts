import { SLICE_STEPS } from '../lib/scheduling/tasks.ts';

/**
 * The sizes that a front-end and a worker work with. They are no settings: only the simulation changes them, so that a
 * handful of routes fills every queue, pauses every walk and wraps every counter.
 */
export class Tuning {
  static readonly USUAL: Tuning = new Tuning({});

  /** How much work goes into one slice of a long walk. */
  readonly sliceSteps: number;
  /** The route tables are compact even where there is EVPN. */
  readonly packsEvpn: boolean;
  /** Routes that can wait do so however few the roams are. */
  readonly isAlwaysBusy: boolean;
  readonly #scale: number;
  readonly #stepsBeforeWrap: number | undefined;

  constructor(changes: {
    sliceSteps?: number;
    scale?: number;
    stepsBeforeWrap?: number;
    packsEvpn?: boolean;
    isAlwaysBusy?: boolean;
  }) {
    this.sliceSteps = changes.sliceSteps ?? SLICE_STEPS;
    this.packsEvpn = changes.packsEvpn ?? false;
    this.isAlwaysBusy = changes.isAlwaysBusy ?? false;
    this.#scale = changes.scale ?? 1;
    this.#stepsBeforeWrap = changes.stepsBeforeWrap;
  }

  /** A bound on the bytes or the items in a frame, a queue or a batch. */
  bound(usual: number): number {
    return Math.ceil(usual * this.#scale);
  }

  /** The value at which a counter starts that wraps, or starts over, when it reaches `limit`. */
  firstCount(limit: number): number {
    return this.#stepsBeforeWrap === undefined ? 0 : limit - this.#stepsBeforeWrap;
  }
}
