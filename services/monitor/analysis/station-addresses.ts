/** The IP addresses of the stations. One is stored when it is first announced and when it has gone, not at each roam. */

import { ByteWriter } from '../../lib/bytes/byte-writer.ts';
import { readI32, readU16, readU24 } from '../../lib/bytes/bytes.ts';
import { formatAddress, parseAddress } from '../../lib/net/address.ts';
import { FIRST_OWN_FIELD, StringTable } from '../../lib/tables/intern-table.ts';
import { NONE } from '../../lib/tables/rows.ts';
import { readTime, writeTime } from '../history/row-times.ts';
import { macOf, type StationKey, stationKey } from '../history/station-key.ts';
import type { RowOf, RowSink } from '../store/tables.ts';
import type { AddressSpan } from './mac-route.ts';
import { FORGET_MS } from './station-rows.ts';

const CLAIMS = FIRST_OWN_FIELD;
const UNCLAIMED_SINCE = FIRST_OWN_FIELD + 1;
/** A key is the MAC, the VNI, and from here on the address. */
const IP_AT = 9;
const MAX_VISITED = 5000;

export class StationAddresses {
  readonly #keys = new StringTable(FIRST_OWN_FIELD + 3);
  readonly #key = new ByteWriter();
  readonly #sink: RowSink;
  #next = 1;

  /** `stored` are those that had not gone when the monitor last ran. */
  constructor(sink: RowSink, stored: readonly RowOf<'addresses'>[], now: number) {
    this.#sink = sink;
    for (const { mac, vni, ip } of stored) {
      const { bytes, length } = this.#keyOf(stationKey(mac, vni)).append(parseAddress(ip) ?? Buffer.alloc(4));
      writeTime(this.#keys.rows, this.#keys.acquire(bytes, 0, length), UNCLAIMED_SINCE, now);
    }
  }

  /** Returns what to give to `unclaim`. */
  claim(station: StationKey, ip: AddressSpan): number {
    const { bytes, length } = this.#keyOf(station).append(ip.bytes, ip.start, ip.start + ip.length);
    let row = this.#keys.find(bytes, 0, length);
    if (row === NONE) {
      row = this.#keys.acquire(bytes, 0, length);
      this.#store(row, null);
    }
    this.#keys.rows.add(row, CLAIMS, 1);
    return row;
  }

  unclaim(row: number, now: number): void {
    if (this.#keys.rows.add(row, CLAIMS, -1) === 0) writeTime(this.#keys.rows, row, UNCLAIMED_SINCE, now);
  }

  /** Gives an end to those that no route has had for a while, after which retention can drop them. */
  sweep(now: number): void {
    const { rows } = this.#keys;
    for (const end = Math.min(rows.limit, this.#next + MAX_VISITED); this.#next < end; this.#next++) {
      const row = this.#next;
      const since = readTime(rows, row, UNCLAIMED_SINCE);
      if (!rows.inUse(row) || rows.get(row, CLAIMS) > 0 || now - since < FORGET_MS) continue;
      this.#store(row, since);
      this.#keys.release(row);
    }
    if (this.#next >= rows.limit) this.#next = 1;
  }

  #keyOf({ macHigh, macLow, vni }: StationKey): ByteWriter {
    return this.#key.clear().u16(macHigh).u32(macLow).u24(vni);
  }

  #store(row: number, untilAt: number | null): void {
    const key = this.#keys.store.view(this.#keys.address(row));
    const station = { macHigh: readU16(key, 0), macLow: readI32(key, 2), vni: readU24(key, 6) };
    this.#sink.put('addresses', { mac: macOf(station), vni: station.vni, ip: formatAddress(key, IP_AT), untilAt });
  }
}
