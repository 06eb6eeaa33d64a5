/** The lookahead for the workers' frames. See `Column`. */

import {
  type DownlinkHandler,
  DownlinkReader,
  IGNORED_RANGE,
  type RangeHandler,
} from '../../cluster/frames/downlink.ts';
import { FormatError } from '../../lib/bytes/byte-reader.ts';
import { Column } from '../../lib/tables/column.ts';
import { hashPair } from '../../lib/tables/pair-index.ts';
import type { Egress } from './egress.ts';
import type { Receiver } from './receiver.ts';

/** About fifty roams. What they need fits into a core's own cache. */
const RECORDS = 512;
/** With a roam or two there is too little to wait for at once. */
const MIN_FRAME_BYTES = 1500;
const CAPACITY = 4 * RECORDS;

export class EgressLookahead {
  readonly #egress: Egress;
  readonly #handler: DownlinkHandler;
  readonly #routes = new Column(CAPACITY);
  readonly #sets = new Column(CAPACITY);
  /** The targets whose routes change, and those that a session joins or leaves. */
  readonly #targets = new Column(CAPACITY);
  readonly #traded = new Column(CAPACITY);
  /** The offers of those routes and of those traded targets, and the traded targets' routes. */
  readonly #changedOffers = new Column(CAPACITY);
  readonly #tradedOffers = new Column(CAPACITY);
  readonly #tradedRoutes = new Column(CAPACITY);
  /** Each admission and dismissal, as a session and a target's two halves. */
  readonly #trades = new Int32Array(3 * RECORDS);
  #tradesEnd = 0;
  readonly #admissionHashes = new Column(CAPACITY);
  readonly #receivers: Receiver[] = [];

  constructor(egress: Egress) {
    const { routes, attributeSets } = egress.tables;
    const noteRoute = (high: number, low: number, bytes: Buffer, nlriAt: number): void => {
      this.#routes.add(routes.hash(bytes, nlriAt));
      this.#targets.add(hashPair(high, low));
    };
    const noteTrade = (session: number, high: number, low: number): void => {
      this.#traded.add(hashPair(high, low));
      this.#targets.add(hashPair(high, low));
      this.#trades[this.#tradesEnd++] = session;
      this.#trades[this.#tradesEnd++] = high;
      this.#trades[this.#tradesEnd++] = low;
    };
    const range: RangeHandler = {
      ...IGNORED_RANGE,
      attributes: (bytes, start, end) => this.#sets.add(attributeSets.hash(bytes, start, end)),
      offer: (high, low, _version, _pinned, bytes, nlriAt) => noteRoute(high, low, bytes, nlriAt),
      retract: noteRoute,
      admit: (session, high, low) => noteTrade(session, high, low),
      dismiss: noteTrade,
    };
    this.#handler = { range: () => range, claim: () => {}, status: () => {} };
    this.#egress = egress;
  }

  /** Each step prepares the frame's next records, and yields how many. */
  *through(frame: Buffer): Generator<number, void> {
    if (frame.length < MIN_FRAME_BYTES) return;
    const reader = new DownlinkReader(frame, this.#handler);
    while (!reader.finished && this.#note(reader)) {
      this.#prefetchTables();
      this.#prefetchReceivers();
      yield RECORDS;
    }
  }

  /** False for a malformed record, which is for the frame's real reader to report. */
  #note(reader: DownlinkReader): boolean {
    for (const column of [this.#routes, this.#sets, this.#targets, this.#traded]) column.clear();
    this.#tradesEnd = 0;
    try {
      for (let left = RECORDS; left > 0 && !reader.finished; left--) reader.readRecord();
      return true;
    } catch (error) {
      if (error instanceof FormatError) return false;
      throw error;
    }
  }

  #prefetchTables(): void {
    const { tables, offers } = this.#egress;
    const { routes, attributeSets, targets } = tables;
    routes.prefetchSlots(this.#routes);
    attributeSets.prefetchSlots(this.#sets);
    targets.prefetchSlots(this.#targets);
    routes.lookUp(this.#routes);
    attributeSets.lookUp(this.#sets);
    targets.lookUp(this.#targets);
    targets.lookUp(this.#traded);
    routes.prefetchStrings(this.#routes);
    attributeSets.prefetchStrings(this.#sets);

    const changed = this.#changedOffers.clear().addAll(this.#routes);
    const traded = this.#tradedOffers.clear().addAll(this.#traded);
    offers.prefetchOfRoutes(changed);
    offers.prefetchOfTargets(traded);
    offers.prefetchRoutes(this.#tradedRoutes.clear().addAll(traded));
    // From here on, these two hold their offers' attribute sets. An offer that goes may be the last use of its set.
    offers.prefetchAttributes(changed);
    offers.prefetchAttributes(traded);
    attributeSets.prefetchRelease(changed);
    attributeSets.prefetchStrings(changed);
    routes.prefetchStrings(this.#tradedRoutes);
    attributeSets.prefetchStrings(traded);
  }

  #prefetchReceivers(): void {
    const egress = this.#egress;
    const { admissions, tables } = egress;
    const receivers = this.#receivers;
    const trades = this.#trades;
    const end = this.#tradesEnd;
    const hashes = this.#admissionHashes.clear();
    for (let at = 0; at < end; at += 3) {
      const receiver = egress.receiverOf(trades[at]);
      if (!receiver) continue;
      receivers.push(receiver);
      hashes.add(hashPair(receiver.slot, tables.targets.find(trades[at + 1], trades[at + 2])));
    }
    admissions.prefetchSlots(hashes);
    admissions.prefetchMembers(this.#targets, receivers);
    let checksum = 0;
    for (const { slot, backlog, sentRouteTypes } of receivers) checksum ^= slot ^ backlog.size ^ sentRouteTypes;
    for (const { parcel } of receivers) checksum ^= parcel?.end ?? 0;
    hashes.checksum ^= checksum;
    receivers.length = 0;
  }
}
