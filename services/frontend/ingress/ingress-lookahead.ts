/**
 * The lookahead for what many peers have sent. See `Column`. It trusts nothing and checks little: what it misreads only
 * makes it fetch the wrong places.
 */

import { AttributeCursor, AttributeType } from '../../lib/bgp/attributes.ts';
import { evpnNlriBytes, hasRouteKey } from '../../lib/bgp/evpn.ts';
import { Family, HEADER_BYTES, MARKER_BYTES, MessageType } from '../../lib/bgp/message.ts';
import { MAX_RTC_BITS } from '../../lib/bgp/rtc.ts';
import { readI32, readU16, readU24 } from '../../lib/bytes/bytes.ts';
import { Column } from '../../lib/tables/column.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { AdjRibIn } from './adj-rib-in.ts';
import type { RtcTries } from './rtc-tries.ts';
import type { Sender } from './sender.ts';

const CAPACITY = 1024;
/** Of one peer at a time. What these need stays in the cache until they are applied. */
const MAX_BYTES = 8192;
/** Of an RTC route for a whole target. */
const RTC_ROUTE_BYTES = 13;

export interface IngressLookaheadNeeds {
  readonly tables: SharedTables;
  readonly adjRibIn: AdjRibIn;
  readonly tries: RtcTries;
}

export class IngressLookahead {
  readonly #needs: IngressLookaheadNeeds;
  readonly #cursor = new AttributeCursor();
  readonly #routes = new Column(CAPACITY);
  /** For each RTC route, a node of its session's trie and the two halves of its target. */
  readonly #searches = new Int32Array(3 * CAPACITY);
  #searchesEnd = 0;

  constructor(needs: IngressLookaheadNeeds) {
    this.#needs = needs;
  }

  /** Returns how many messages it has noted, which is none if `from` lies inside one. */
  note(sender: Sender, chunk: Buffer, from: number, to: number): number {
    let messages = 0;
    for (let start = from, end = 0; start + HEADER_BYTES + 4 <= to && start < from + MAX_BYTES; start = end) {
      end = start + readU16(chunk, start + MARKER_BYTES);
      if (readI32(chunk, start) !== -1 || end < start + HEADER_BYTES || end > to) break;
      messages++;
      if (chunk[start + HEADER_BYTES - 1] !== MessageType.update) continue;
      for (const cursor = this.#cursor.open(chunk, start + HEADER_BYTES + 4, end); cursor.next(); ) {
        const hasRoutes = cursor.type === AttributeType.mpReach || cursor.type === AttributeType.mpUnreach;
        if (!hasRoutes || cursor.valueStart + 4 >= cursor.end) continue;
        this.#noteRoutes(sender, cursor);
        break;
      }
    }
    return messages;
  }

  /** For all that has been noted since the last time. */
  prefetch(): void {
    const { tables, adjRibIn, tries } = this.#needs;
    const column = this.#routes;
    tables.routes.prefetchSlots(column);
    tries.prefetch(this.#searches, this.#searchesEnd);
    tables.routes.lookUp(column);
    tables.routes.prefetchStrings(column);
    adjRibIn.prefetchOfRoutes(column);
    tables.attributeSets.prefetchStrings(column);
    column.clear();
    this.#searchesEnd = 0;
  }

  #noteRoutes({ trie }: Sender, { bytes, type, valueStart, end }: AttributeCursor): void {
    const family = readU24(bytes, valueStart);
    let at = valueStart + (type === AttributeType.mpReach ? 5 + bytes[valueStart + 3] : 3);
    if (family === Family.evpn) {
      for (; at + 2 <= end && at + evpnNlriBytes(bytes, at) <= end; at += evpnNlriBytes(bytes, at)) {
        if (hasRouteKey(bytes, at)) this.#routes.add(this.#needs.tables.routes.hash(bytes, at));
      }
    } else if (family === Family.rtc && trie !== NONE) {
      const searches = this.#searches;
      for (; at + RTC_ROUTE_BYTES <= end && bytes[at] === MAX_RTC_BITS; at += RTC_ROUTE_BYTES) {
        if (this.#searchesEnd === searches.length) return;
        searches[this.#searchesEnd++] = trie;
        searches[this.#searchesEnd++] = readI32(bytes, at + 5);
        searches[this.#searchesEnd++] = readI32(bytes, at + 9);
      }
    }
  }
}
