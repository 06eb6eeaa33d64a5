/** The lookahead for backlogs that have waited for so long that their routes have left the cache. See `Column`. */

import { Column } from '../../lib/tables/column.ts';
import { hashPair } from '../../lib/tables/pair-index.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { Admissions } from './admissions.ts';
import type { BacklogLists } from './backlog-lists.ts';
import type { Offers } from './offers.ts';
import type { Receiver } from './receiver.ts';

const CAPACITY = 2048;

export class BacklogLookahead {
  readonly #tables: SharedTables;
  readonly #offers: Offers;
  readonly #admissions: Admissions;
  readonly #lists: BacklogLists;
  readonly #rows = new Column(CAPACITY);
  readonly #more = new Column(CAPACITY);

  constructor(tables: SharedTables, offers: Offers, admissions: Admissions, lists: BacklogLists) {
    this.#tables = tables;
    this.#offers = offers;
    this.#admissions = admissions;
    this.#lists = lists;
  }

  prefetch(receivers: readonly Receiver[]): void {
    const { routes, attributeSets } = this.#tables;
    const rows = this.#rows.clear();
    for (const { backlog } of receivers) rows.add(backlog.firstRow);
    this.#lists.prefetch(rows);
    routes.rows.prefetch(rows);
    routes.prefetchStrings(rows);
    this.#offers.prefetchOfRoutes(rows);
    this.#offers.prefetchTargets(this.#more.clear().addAll(rows));
    this.#offers.prefetchAttributes(rows);
    attributeSets.prefetchStrings(rows);
    this.#prefetchAdmissions(receivers);
  }

  #prefetchAdmissions(receivers: readonly Receiver[]): void {
    const offers = this.#offers;
    const lists = this.#lists;
    const hashes = this.#more.clear();
    for (const { backlog, slot } of receivers) {
      for (let row = backlog.firstRow; row !== NONE && hashes.size < CAPACITY; row = lists.next(row)) {
        const offer = offers.firstOfRoute(lists.route(row));
        if (offer !== NONE) hashes.add(hashPair(slot, offers.target(offer)));
      }
    }
    this.#admissions.prefetchSlots(hashes);
    this.#admissions.lookUp(hashes);
  }
}
