import type { Downlink } from '../downlink.ts';
import type { Feed } from './feed.ts';

/** A front-end that is catching up, or whose stream has just broken, is waited for this long. */
const PATIENCE_MS = 5000;

interface Round {
  readonly askers: readonly (readonly [feed: Feed, sequence: number])[];
  readonly receipts: readonly (readonly [downlink: Downlink, sequence: number])[];
  readonly obsolete: readonly (() => boolean)[];
}

/**
 * Finds out when every front-end has applied what a range has sent so far. A route whose target changes is withdrawn
 * from the old target only after that, so that no peer in both targets is ever without it.
 */
export class Confirmations {
  readonly #feeds: ReadonlyMap<number, Feed>;
  #round: Round | undefined;
  #wanted = false;

  constructor(feeds: ReadonlyMap<number, Feed>) {
    this.#feeds = feeds;
  }

  get pending(): boolean {
    return this.#wanted || this.#round !== undefined;
  }

  request(feed: Feed): void {
    feed.confirmationWanted = feed.sequence;
    this.#wanted = true;
  }

  advance(now: number): void {
    if (this.#round) this.#conclude(this.#round);
    if (!this.#round && this.#wanted) this.#begin(now);
  }

  #conclude({ askers, receipts, obsolete }: Round): void {
    if (obsolete.some((hasRestarted) => hasRestarted())) {
      this.#round = undefined;
      this.#wanted = true;
    } else if (receipts.every(([downlink, sequence]) => downlink.hasApplied(sequence))) {
      this.#round = undefined;
      for (const [feed, sequence] of askers) {
        feed.confirmed = sequence;
        feed.owesReport = true;
      }
    }
  }

  #begin(now: number): void {
    const feeds = [...this.#feeds.values()];
    const synced = feeds.filter((feed) => feed.phase === 'synced');
    if (feeds.some((feed) => feed.phase !== 'synced' && now - feed.unsyncedAt < PATIENCE_MS)) return;
    const waiting = feeds.filter((feed) => feed.confirmationWanted > feed.confirmed);
    const askers = waiting.filter((feed) => feed.phase === 'synced');
    this.#wanted = askers.length < waiting.length;
    if (askers.length === 0) return;
    this.#round = {
      askers: askers.map((feed) => [feed, feed.confirmationWanted]),
      receipts: synced.flatMap(({ downlink }) => (downlink ? [[downlink, downlink.requestReceipt()] as const] : [])),
      obsolete: synced.map((feed) => feed.obsolescence()),
    };
  }
}
