import { covers, EVERY_TARGET, type TargetPrefix } from '../bgp/target.ts';

function compare(prefix: TargetPrefix, high: number, low: number): number {
  return (prefix.high >>> 0) - (high >>> 0) || (prefix.low >>> 0) - (low >>> 0);
}

/** Equal sets are one object, so that thousands of sessions share theirs and compare them by identity. */
const interned = new Map<string, WeakRef<PrefixSet>>();
const collected = new FinalizationRegistry<string>((key) => {
  if (!interned.get(key)?.deref()) interned.delete(key);
});

/** An immutable set of targets, given by prefixes. */
export class PrefixSet {
  static readonly EMPTY: PrefixSet = PrefixSet.of([]);
  static readonly EVERYTHING: PrefixSet = PrefixSet.of([EVERY_TARGET]);

  /** In ascending order, and none covers another. */
  readonly prefixes: readonly TargetPrefix[];

  private constructor(prefixes: readonly TargetPrefix[]) {
    this.prefixes = prefixes;
  }

  static of(prefixes: readonly TargetPrefix[]): PrefixSet {
    const disjoint: TargetPrefix[] = [];
    for (const { high, low, bits } of prefixes.toSorted((a, b) => compare(a, b.high, b.low) || a.bits - b.bits)) {
      const last = disjoint.at(-1);
      if (!last || !covers(last, high, low)) disjoint.push({ high, low, bits });
    }
    const key = disjoint.map(({ high, low, bits }) => `${high}:${low}/${bits}`).join();
    const known = interned.get(key)?.deref();
    if (known) return known;
    const set = new PrefixSet(disjoint);
    interned.set(key, new WeakRef(set));
    collected.register(set, key);
    return set;
  }

  covers(high: number, low: number): boolean {
    const { prefixes } = this;
    if (prefixes.length <= 1) return prefixes.length === 1 && covers(prefixes[0], high, low);
    let first = 0;
    for (let last = prefixes.length - 1; first < last; ) {
      const middle = (first + last + 1) >> 1;
      if (compare(prefixes[middle], high, low) <= 0) first = middle;
      else last = middle - 1;
    }
    return covers(prefixes[first], high, low);
  }
}
