/**
 * An update group. The sessions that want everything and keep up share their work: one stand-in receiver takes each change, the UPDATEs
 * are built once, and every member is written the same bytes, less its own routes.
 *
 * That is right only while a route comes from one peer alone, has no rival exit and suits any internal peer. Before any other change the group
 * breaks up, its members take the change one by one, and each comes back when it has nothing left to send.
 */

import { RANGE_COUNT } from '../../cluster/ranges.ts';
import { ALL_FAMILIES } from '../../lib/bgp/families.ts';
import { MAX_MESSAGE_BYTES } from '../../lib/bgp/message.ts';
import { PLAIN_EVPN } from '../../lib/bgp/update-reader.ts';
import type { PrefixIndex } from '../../lib/rib/prefix-index.ts';
import { PrefixSet } from '../../lib/rib/prefix-set.ts';
import { NONE } from '../../lib/tables/rows.ts';
import { RouteField, type SharedTables } from '../rib/shared-tables.ts';
import { Waiting } from './backlog.ts';
import type { BacklogLists } from './backlog-lists.ts';
import type { Offers } from './offers.ts';
import { Receiver, type ReceiverTraits, type Sink } from './receiver.ts';
import type { UpdateBatch } from './update-batch.ts';

/** No peer has the identifier 0. */
const NO_SOLE_PEER = 0;
const NOWHERE: Sink = {
  group: { settings: { closestExit: 0 } },
  isBlocked: false,
  isBulk: false,
  sendUpdates: () => {},
  sendRefreshMarker: () => {},
  routeTooLarge: () => {},
  routeFiltered: () => {},
  now: () => 0,
};
const ANY_CLIENT: ReceiverTraits = {
  session: 0,
  joins: { ranges: 0 },
  announcer: { hearingCount: 0 },
  isAssisted: false,
  peer: NO_SOLE_PEER,
  isClient: true,
  abilities: {
    dialect: { ...PLAIN_EVPN, families: ALL_FAMILIES },
    ourAs: 0,
    pathsPerRoute: 1,
    takesLongLivedStale: true,
    takesIpv6NextHops: true,
  },
  maxMessageBytes: MAX_MESSAGE_BYTES,
  mayJoin: PrefixSet.EVERYTHING,
};

export interface UpdateGroupScope {
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly batch: UpdateBatch;
  readonly lists: BacklogLists;
  readonly byPrefix: PrefixIndex<Receiver>;
  /** Has the receiver looked at when sockets are next written. */
  enqueue(receiver: Receiver): void;
}

export class UpdateGroup {
  readonly members: Set<Receiver> = new Set();
  readonly standIn: Receiver;
  readonly #sessionsByPeer = new Map<number, number>();
  readonly #scope: UpdateGroupScope;

  constructor(scope: UpdateGroupScope) {
    this.#scope = scope;
    this.standIn = new Receiver(NOWHERE, ANY_CLIENT, scope.lists);
    for (let range = 0; range < RANGE_COUNT; range++) this.standIn.setPrefixes(range, PrefixSet.EVERYTHING);
  }

  /** For a receiver with nothing left to send, straight after `flush`. */
  offerPlace(receiver: Receiver): void {
    if (!receiver.wantsEverything || !receiver.isClient || !receiver.isPlain || receiver.deferred) return;
    if (receiver.filter) return;
    const { byPrefix } = this.#scope;
    receiver.isInUpdateGroup = true;
    this.members.add(receiver);
    this.#sessionsByPeer.set(receiver.peer, (this.#sessionsByPeer.get(receiver.peer) ?? 0) + 1);
    byPrefix.add(PrefixSet.EVERYTHING, this.standIn);
    byPrefix.delete(PrefixSet.EVERYTHING, receiver);
  }

  leave(receiver: Receiver): void {
    if (receiver.isInUpdateGroup) this.flush();
    if (receiver.isInUpdateGroup) this.#remove(receiver);
  }

  /** Runs before the offer `next` takes the place of `previous`. One of them may be `NONE`. */
  prepareFor(route: number, previous: number, next: number): void {
    const { tables, offers } = this.#scope;
    const solePeer = offers.solePeer(route);
    const peer = next === NONE ? solePeer : this.#peerIfPlain(next);
    const first = offers.firstOfRoute(route);
    const isNew = first === NONE && this.standIn.backlog.get(route) === Waiting.no;
    if (peer === NO_SOLE_PEER || (peer !== solePeer && !isNew)) this.breakUp();
    const hasOthers = first !== NONE && (first !== previous || offers.nextOfRoute(first) !== NONE);
    tables.routes.rows.set(route, RouteField.solePeer, hasOthers && peer !== solePeer ? NO_SOLE_PEER : peer);
  }

  flush(): void {
    const { batch } = this.#scope;
    if (this.standIn.backlog.size === 0) return;
    while (this.standIn.backlog.size > 0) {
      batch.build(this.standIn, this.#memberPeer);
      for (const member of this.members) batch.sendOthersTo(member);
    }
    for (const member of this.members) if (member.sink.isBlocked) this.#remove(member);
  }

  readonly #memberPeer = (route: number): number => {
    const peer = this.#scope.offers.solePeer(route);
    return this.#sessionsByPeer.has(peer) ? peer : NO_SOLE_PEER;
  };

  breakUp(): void {
    this.flush();
    for (const member of this.members) this.#remove(member);
  }

  #remove(receiver: Receiver): void {
    const { byPrefix } = this.#scope;
    const sessions = (this.#sessionsByPeer.get(receiver.peer) ?? 0) - 1;
    if (sessions > 0) this.#sessionsByPeer.set(receiver.peer, sessions);
    else this.#sessionsByPeer.delete(receiver.peer);
    receiver.isInUpdateGroup = false;
    this.members.delete(receiver);
    byPrefix.add(PrefixSet.EVERYTHING, receiver);
    if (this.members.size === 0) byPrefix.delete(PrefixSet.EVERYTHING, this.standIn);
    this.#scope.enqueue(receiver);
  }

  #peerIfPlain(offer: number): number {
    const { offers, batch } = this.#scope;
    return offers.fitsAnyMessage(offer) && batch.rules.isForAll(offer) ? offers.peer(offer) : NO_SOLE_PEER;
  }
}
