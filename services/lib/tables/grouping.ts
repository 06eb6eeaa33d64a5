const SLOTS = 4096;

/**
 * Sorts integers into groups by a key, in storage that is used again after `clear`. Groups and their items keep their
 * order of arrival. Once in a while a key gets a second group, which is the price of never probing.
 */
export class Grouping {
  groupCount = 0;
  /** Never cleared: an entry counts only if its group exists and has the key. */
  readonly #groupBySlot = new Int32Array(SLOTS);
  readonly #keys: number[] = [];
  readonly #firsts: number[] = [];
  readonly #lasts: number[] = [];
  readonly #items: number[] = [];
  readonly #nexts: number[] = [];
  #itemCount = 0;

  clear(): void {
    this.groupCount = 0;
    this.#itemCount = 0;
  }

  add(key: number, item: number): void {
    const at = this.#itemCount++;
    this.#items[at] = item;
    this.#nexts[at] = -1;
    let group = this.#groupBySlot[key & (SLOTS - 1)];
    if (group < this.groupCount && this.#keys[group] === key) {
      this.#nexts[this.#lasts[group]] = at;
    } else {
      group = this.groupCount++;
      this.#groupBySlot[key & (SLOTS - 1)] = group;
      this.#keys[group] = key;
      this.#firsts[group] = at;
    }
    this.#lasts[group] = at;
  }

  key(group: number): number {
    return this.#keys[group];
  }

  /** `for (let at = first(group); at >= 0; at = next(at)) use(item(at))`. */
  first(group: number): number {
    return this.#firsts[group];
  }

  next(at: number): number {
    return this.#nexts[at];
  }

  item(at: number): number {
    return this.#items[at];
  }
}
