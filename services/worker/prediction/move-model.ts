/**
 * Where stations go next, learnt from the moves seen so far. People mostly keep their direction, so the AP that a
 * station came from says more than its present AP alone; that is used once enough such moves have been seen.
 */

/** From a next AP to how often it was chosen. */
type Tally = Map<number, number>;

const MAX_NEIGHBOURS = 8;
/** Halving a tally when it reaches this lets the model follow a building that changes. */
const MAX_TOTAL = 256;
const MIN_MOVES_WITH_DIRECTION = 16;

interface Place {
  readonly next: Tally;
  readonly nextByPrevious: Map<number, Tally>;
}

/** What is kept over a restart: for one AP, its next APs and their counts. */
export type SavedTally = readonly (readonly [next: number, count: number])[];

function total(tally: Tally): number {
  let sum = 0;
  for (const count of tally.values()) sum += count;
  return sum;
}

function count(tally: Tally, next: number): void {
  if (tally.size >= MAX_NEIGHBOURS && !tally.has(next)) {
    // Every entry pays for the stranger, so that only frequent ones stay (Misra and Gries).
    rescale(tally, (value) => value - 1);
    return;
  }
  tally.set(next, (tally.get(next) ?? 0) + 1);
  if (total(tally) >= MAX_TOTAL) rescale(tally, (value) => value >> 1);
}

function rescale(tally: Tally, scale: (count: number) => number): void {
  for (const [next, value] of tally) {
    if (scale(value) > 0) tally.set(next, scale(value));
    else tally.delete(next);
  }
}

/** APs are known by their BGP Identifier, and 0 is none. */
export class MoveModel {
  /** The APs whose tally has changed since this set was last cleared. */
  readonly changed: Set<number> = new Set();
  readonly #places = new Map<number, Place>();

  learn(previous: number, from: number, to: number): void {
    const { next, nextByPrevious } = this.#place(from);
    count(next, to);
    // Neighbourhood is mutual, and counting the way back halves the time to learn it.
    count(this.#place(to).next, from);
    this.changed.add(from).add(to);
    for (const known of nextByPrevious.keys()) if (!next.has(known)) nextByPrevious.delete(known);
    if (!next.has(previous)) return;
    const directed = nextByPrevious.get(previous) ?? new Map<number, number>();
    nextByPrevious.set(previous, directed);
    count(directed, to);
  }

  /** The APs that a station may go to from `current`, the likeliest first. The chances add up to 1. */
  nextFrom(previous: number, current: number): { peer: number; chance: number }[] {
    const place = this.#places.get(current);
    if (!place) return [];
    const directed = place.nextByPrevious.get(previous);
    const tally = directed && total(directed) >= MIN_MOVES_WITH_DIRECTION ? directed : place.next;
    const allMoves = total(tally);
    return [...tally].map(([peer, moves]) => ({ peer, chance: moves / allMoves })).sort((a, b) => b.chance - a.chance);
  }

  markAllChanged(): void {
    for (const peer of this.#places.keys()) this.changed.add(peer);
  }

  save(peer: number): SavedTally {
    return [...(this.#places.get(peer)?.next ?? [])];
  }

  /** What this process has seen itself takes precedence. */
  restore(peer: number, saved: SavedTally): void {
    const { next } = this.#place(peer);
    for (const [neighbour, moves] of saved) {
      if (next.size < MAX_NEIGHBOURS && !next.has(neighbour)) next.set(neighbour, moves);
    }
  }

  #place(peer: number): Place {
    const place = this.#places.get(peer) ?? { next: new Map(), nextByPrevious: new Map() };
    this.#places.set(peer, place);
    return place;
  }
}
