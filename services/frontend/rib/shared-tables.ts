import { RANGE_COUNT, rangeOf } from '../../cluster/ranges.ts';
import type { TargetPrefix } from '../../lib/bgp/target.ts';
import { TargetMatch } from '../../lib/bgp/target-match.ts';
import { AttributeTable } from '../../lib/rib/attribute-table.ts';
import { RouteTable } from '../../lib/rib/route-table.ts';
import { TargetSearch } from '../../lib/rib/target-search.ts';
import { FIRST_TARGET_FIELD, TargetTable } from '../../lib/rib/target-table.ts';
import { Chain } from '../../lib/tables/chain.ts';
import { FIRST_SUBCLASS_FIELD } from '../../lib/tables/intern-table.ts';
import { FAST_LAYOUT, type Layout } from '../../lib/tables/layout.ts';
import { NONE } from '../../lib/tables/rows.ts';

export const RouteField = {
  /** In the Adj-RIB-In. */
  firstPath: FIRST_SUBCLASS_FIELD,
  firstOffer: FIRST_SUBCLASS_FIELD + 1,
  /** See `UpdateGroup`. */
  solePeer: FIRST_SUBCLASS_FIELD + 2,
} as const;

export const TargetField = {
  /** Its range, and above that its generation. */
  state: FIRST_TARGET_FIELD,
  firstOffer: FIRST_TARGET_FIELD + 1,
  firstAdmission: FIRST_TARGET_FIELD + 2,
  admissionCount: FIRST_TARGET_FIELD + 3,
  rangeChain: FIRST_TARGET_FIELD + 4,
} as const;

/** The bytes that a front-end's two directions share: a route that comes back from a worker is stored only once. */
export class SharedTables {
  readonly routes: RouteTable;
  readonly attributeSets: AttributeTable = new AttributeTable();
  readonly targets: TargetTable = new TargetTable(TargetField.rangeChain + 2, {
    created: (target) => {
      const range = rangeOf(this.targets.high(target), this.targets.low(target));
      this.targets.rows.set(target, TargetField.state, range);
      this.#search.created(target);
      this.#firstOfRange[range] = this.#ofRange.add(this.#firstOfRange[range], target);
    },
    destroying: (target) => {
      this.#search.destroying(target);
      const range = this.rangeOf(target);
      this.#firstOfRange[range] = this.#ofRange.remove(this.#firstOfRange[range], target);
    },
  });
  readonly #search = new TargetSearch(this.targets, (target) => this.rangeOf(target));
  readonly #ofRange = new Chain(this.targets.rows, TargetField.rangeChain);
  readonly #firstOfRange = new Int32Array(RANGE_COUNT);

  /** Which targets are filed as one. */
  readonly match: TargetMatch;
  /** For the tables that have a row for each route or path. */
  readonly routeLayout: Layout;

  constructor(match: TargetMatch = TargetMatch.EXACT, routeLayout: Layout = FAST_LAYOUT) {
    this.match = match;
    this.routeLayout = routeLayout;
    this.routes = new RouteTable(RouteField.solePeer + 1, routeLayout);
  }

  rangeOf(target: number): number {
    return this.targets.rows.get(target, TargetField.state) & (RANGE_COUNT - 1);
  }

  /** Tells the offers that were made before the target was last forgotten from those after. It wraps around. */
  generationOf(target: number): number {
    return this.targets.rows.get(target, TargetField.state);
  }

  /** Begins a new generation of the target's offers. */
  forget(target: number): void {
    this.targets.rows.add(target, TargetField.state, RANGE_COUNT);
  }

  /** The targets of one range that the prefix covers, for a walk that may pause. `NONE` is a step that found none. */
  *targetsUnder(prefix: TargetPrefix, range: number): Generator<number> {
    if (prefix.bits > 0) {
      yield* this.#search.covered(prefix, range);
      return;
    }
    for (let target = this.#firstOfRange[range], next = target; target !== NONE; target = next) {
      // The reference keeps the target in the chain while the walk pauses.
      this.targets.retain(target);
      try {
        yield target;
      } finally {
        next = this.#ofRange.next(target);
        this.targets.release(target);
      }
    }
  }
}
