/**
 * Every type-2 route that any router has from any peer. They are kept because a withdrawal names no next hop or VNI.
 * The routes of one peer's table form a list, whose first row its `PeerRoutes` has.
 */

import { AFTER_ESI, AFTER_RD, MAC_IP_LENGTH_AT, RD_AT } from '../../lib/bgp/evpn.ts';
import { ByteWriter } from '../../lib/bytes/byte-writer.ts';
import { Chain } from '../../lib/tables/chain.ts';
import { FIRST_OWN_FIELD, StringTable } from '../../lib/tables/intern-table.ts';
import type { Rows } from '../../lib/tables/rows.ts';
import { AddressSpan } from '../analysis/mac-route.ts';

export const ClaimField = {
  holder: FIRST_OWN_FIELD,
  /** Its row in `StationAddresses`, if it has an IP address. */
  address: FIRST_OWN_FIELD + 1,
  sequence: FIRST_OWN_FIELD + 2,
  /** The sequence number as the peer sent it, before a reflector raised it. */
  sentSequence: FIRST_OWN_FIELD + 3,
  isBeforePolicy: FIRST_OWN_FIELD + 4,
} as const;
const LINKS = FIRST_OWN_FIELD + 5;

/** A key is the table, the path identifier, the RD, and the route from its Ethernet tag to the end of its address. */
const KEY_IP_AT = 4 + 4 + (AFTER_RD - RD_AT) + (MAC_IP_LENGTH_AT + 1 - AFTER_ESI);

export class MacClaims {
  readonly #keys = new StringTable(LINKS + 2);
  readonly rows: Rows = this.#keys.rows;
  readonly chain: Chain = new Chain(this.rows, LINKS);
  readonly #key = new ByteWriter();
  readonly #ip = new AddressSpan();
  #tables = 0;

  /** A number for a new table. */
  nextTable(): number {
    return ++this.#tables;
  }

  /** Looks for the route at that place. If it is not there, `addMissing` adds it. */
  find(table: number, pathId: number, bytes: Buffer, at: number): number {
    const key = this.#key.clear().u32(table).u32(pathId);
    key.append(bytes, at + RD_AT, at + AFTER_RD);
    key.append(bytes, at + AFTER_ESI, at + MAC_IP_LENGTH_AT + 1 + bytes[at + MAC_IP_LENGTH_AT] / 8);
    return this.#keys.find(key.bytes, 0, key.length);
  }

  addMissing(): number {
    return this.#keys.acquire(this.#key.bytes, 0, this.#key.length);
  }

  remove(claim: number): void {
    this.#keys.release(claim);
  }

  /** It holds until the next call. */
  ip(claim: number): AddressSpan {
    const { store } = this.#keys;
    const address = this.#keys.address(claim);
    this.#ip.bytes = store.page(address);
    this.#ip.start = store.start(address) + KEY_IP_AT;
    this.#ip.length = store.length(address) - KEY_IP_AT;
    return this.#ip;
  }
}
