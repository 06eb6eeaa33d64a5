import { narrowAttributes } from '../../lib/bgp/as-path.ts';
import { Family } from '../../lib/bgp/message.ts';
import { announcementBytes, UpdateWriter } from '../../lib/bgp/update-writer.ts';
import { ByteWriter } from '../../lib/bytes/byte-writer.ts';
import { PATH_AT } from '../../lib/rib/attribute-table.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { Tables } from '../tables.ts';
import { Waiting } from './backlog.ts';
import type { Offers } from './offers.ts';
import type { Receiver, UpdateTally } from './receiver.ts';
import type { Views } from './views.ts';

/** A stretch of whole messages whose routes all came from one peer, or 0 where that does not matter. */
export interface Stretch extends UpdateTally {
  readonly peer: number;
  readonly start: number;
  readonly end: number;
}

function append(groups: Map<number, number[]>, key: number, value: number): void {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}

/**
 * Turns part of a backlog into UPDATEs. Routes with equal attributes share a message, and announcements go before
 * withdrawals, so that a roaming station's new route is there before its old one goes.
 */
export class UpdateBatch {
  readonly out: ByteWriter = new ByteWriter(1 << 16);
  /** What `out` holds, in order. */
  stretches: Stretch[] = [];
  readonly #writer = new UpdateWriter(this.out);
  readonly #tables: Tables;
  readonly #offers: Offers;
  readonly #views: Views;

  constructor(tables: Tables, offers: Offers, views: Views) {
    this.#tables = tables;
    this.#offers = offers;
    this.#views = views;
  }

  /** `withdrawalPeer` keeps the withdrawals of some peers' routes in stretches of their own. */
  build(receiver: Receiver, withdrawalPeer?: (route: number) => number): void {
    const { routes } = this.#tables;
    const offersBySet = new Map<number, number[]>();
    const withdrawalsByPeer = new Map<number, number[]>();
    receiver.backlog.drain((route, waiting) => {
      const offer = this.#views.of(receiver, route);
      const announced = offer !== NONE && this.#fits(receiver, offer);
      if (announced) append(offersBySet, this.#offers.attributes(offer), offer);
      // The backlog's reference keeps a withdrawn route's NLRI until it has been written.
      if (!announced && waiting === Waiting.held) append(withdrawalsByPeer, withdrawalPeer?.(route) ?? 0, route);
      else routes.release(route);
    });
    this.out.clear();
    this.stretches = [];
    this.#writer.maxMessageBytes = receiver.maxMessageBytes;
    for (const [set, offers] of offersBySet) this.#announce(receiver, set, offers);
    for (const [peer, withdrawn] of withdrawalsByPeer) this.#withdraw(peer, withdrawn);
  }

  appendEndOfRib(): void {
    const start = this.out.length;
    this.#writer.endOfRib(Family.evpn);
    this.#endStretch(0, start, 0, 0);
  }

  /** Sends each run of stretches in one piece, leaving out those from the peer `except`. */
  sendTo({ sink }: Receiver, except?: number): void {
    let start = 0;
    let tally: UpdateTally = { messages: 0, announcements: 0, withdrawals: 0 };
    for (const stretch of this.stretches) {
      if (stretch.peer === except) {
        if (start < stretch.start) sink.sendUpdates(this.out.bytes, start, stretch.start, tally);
        start = stretch.end;
        tally = { messages: 0, announcements: 0, withdrawals: 0 };
      } else {
        tally.messages += stretch.messages;
        tally.announcements += stretch.announcements;
        tally.withdrawals += stretch.withdrawals;
      }
    }
    if (start < this.out.length) sink.sendUpdates(this.out.bytes, start, this.out.length, tally);
  }

  /** The size of an UPDATE that announces only this offer to the receiver. */
  messageBytes(receiver: Receiver, offer: number): number {
    const { routes, attributeSets } = this.#tables;
    const set = this.#offers.attributes(offer);
    const nlri = this.#offers.nlri(offer);
    const pathBytes = receiver.fourOctetAs ? attributeSets.pathBytes(set) : this.#narrowPath(set).length;
    return announcementBytes(pathBytes, routes.store.length(nlri));
  }

  #fits(receiver: Receiver, offer: number): boolean {
    if (receiver.fourOctetAs && this.#offers.fitsAnyMessage(offer)) return true;
    const { routes } = this.#tables;
    const nlri = this.#offers.nlri(offer);
    const bytes = this.messageBytes(receiver, offer);
    if (bytes > receiver.maxMessageBytes) receiver.sink.routeTooLarge(routes.store.view(nlri), bytes);
    return bytes <= receiver.maxMessageBytes;
  }

  #narrowPath(set: number): Buffer {
    const path = this.#tables.attributeSets.path(set);
    return Buffer.concat([path.subarray(0, 1 + path[0]), narrowAttributes(path.subarray(1 + path[0]))]);
  }

  #announce(receiver: Receiver, set: number, offers: readonly number[]): void {
    const sets = this.#tables.attributeSets;
    const address = sets.address(set);
    const start = this.out.length;
    if (receiver.fourOctetAs) {
      const { store } = sets;
      this.#writer.announce(Family.evpn, store.page(address), store.start(address) + PATH_AT, store.end(address));
    } else {
      this.#writer.announce(Family.evpn, this.#narrowPath(set));
    }
    for (const offer of offers) this.#add(this.#offers.nlri(offer));
    this.#endStretch(this.#offers.peer(offers[0]), start, offers.length, 0);
  }

  #withdraw(peer: number, withdrawn: readonly number[]): void {
    const { routes } = this.#tables;
    const start = this.out.length;
    this.#writer.withdraw(Family.evpn);
    for (const route of withdrawn) {
      this.#add(routes.address(route));
      routes.release(route);
    }
    this.#endStretch(peer, start, 0, withdrawn.length);
  }

  #add(nlri: number): void {
    const { store } = this.#tables.routes;
    this.#writer.add(store.page(nlri), store.start(nlri), store.end(nlri));
  }

  #endStretch(peer: number, start: number, announcements: number, withdrawals: number): void {
    const { messages } = this.#writer.finish();
    this.#writer.messages = 0;
    this.stretches.push({ peer, start, end: this.out.length, messages, announcements, withdrawals });
  }
}
