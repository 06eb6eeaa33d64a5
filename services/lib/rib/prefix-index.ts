import { NONE } from '../tables/rows.ts';
import { PrefixSet } from './prefix-set.ts';
import { TargetTries } from './target-tries.ts';

/**
 * Who wants a target by way of a prefix, found without asking everybody. Holders of one `PrefixSet` share its entries,
 * so a thousand sessions of one group cost the trie no more than one.
 */
export class PrefixIndex<Holder> {
  readonly #tries = new TargetTries();
  readonly #root = this.#tries.create();
  readonly #holders = new Map<PrefixSet, Set<Holder>>();
  /** For each value in the trie, the holders of every set that has that prefix. */
  readonly #entries = new Map<number, Set<Set<Holder>>>();
  #lastEntry = 0;
  /** While nobody holds any other set, as where only gateways have a prefix, no search is needed. */
  #ofEverything: Set<Holder> | undefined = undefined;

  /** Returns whether nobody held this set before. */
  add(set: PrefixSet, holder: Holder): boolean {
    if (set.prefixes.length === 0) return false;
    const known = this.#holders.get(set);
    known?.add(holder);
    if (known) return false;
    const holders = new Set([holder]);
    this.#holders.set(set, holders);
    this.#noteSets();
    for (const prefix of set.prefixes) {
      const entry = this.#tries.get(this.#root, prefix) || this.#freeEntry();
      this.#tries.set(this.#root, prefix, entry);
      this.#entries.set(entry, (this.#entries.get(entry) ?? new Set<Set<Holder>>()).add(holders));
    }
    return true;
  }

  /** Returns whether this was the set's last holder. */
  delete(set: PrefixSet, holder: Holder): boolean {
    const holders = this.#holders.get(set);
    if (!holders?.delete(holder) || holders.size > 0) return false;
    this.#holders.delete(set);
    this.#noteSets();
    for (const prefix of set.prefixes) {
      const entry = this.#tries.get(this.#root, prefix);
      this.#entries.get(entry)?.delete(holders);
      if (this.#entries.get(entry)?.size) continue;
      this.#entries.delete(entry);
      this.#tries.set(this.#root, prefix, 0);
    }
    return true;
  }

  covers(high: number, low: number): boolean {
    return this.#tries.nextCovering(this.#root, NONE, high, low) !== NONE;
  }

  /** How many visits `forEachCovering` would make. It stops counting once there are more than `most`. */
  countCovering(high: number, low: number, most: number): number {
    if (this.#ofEverything) return this.#ofEverything.size;
    const tries = this.#tries;
    let count = 0;
    let node = tries.nextCovering(this.#root, NONE, high, low);
    for (; node !== NONE; node = tries.nextCovering(this.#root, node, high, low)) {
      for (const holders of this.#entries.get(tries.value(node)) ?? []) {
        count += holders.size;
        if (count > most) return count;
      }
    }
    return count;
  }

  /** A holder of several sets may be visited once for each. */
  forEachCovering(high: number, low: number, visit: (holder: Holder) => void): void {
    if (this.#ofEverything) {
      for (const holder of this.#ofEverything) visit(holder);
      return;
    }
    const tries = this.#tries;
    let node = tries.nextCovering(this.#root, NONE, high, low);
    for (; node !== NONE; node = tries.nextCovering(this.#root, node, high, low)) {
      for (const holders of this.#entries.get(tries.value(node)) ?? []) for (const holder of holders) visit(holder);
    }
  }

  #noteSets(): void {
    this.#ofEverything = this.#holders.size === 1 ? this.#holders.get(PrefixSet.EVERYTHING) : undefined;
  }

  #freeEntry(): number {
    do this.#lastEntry = (this.#lastEntry % 0x3fffffff) + 1;
    while (this.#entries.has(this.#lastEntry));
    return this.#lastEntry;
  }
}
