import { narrowPath } from '../../lib/bgp/as-path.ts';
import { externalPath } from '../../lib/bgp/external.ts';
import { EVPN, familiesIn, familyOfType, growthOnWire } from '../../lib/bgp/families.ts';
import type { RouteFamily } from '../../lib/bgp/route-family.ts';
import { findPathFeatures, nlriFeatures } from '../../lib/bgp/route-features.ts';
import { routeTypeBit } from '../../lib/bgp/stored-route.ts';
import { PATH_ID_BYTES } from '../../lib/bgp/update-reader.ts';
import { announcementBytes, UpdateWriter } from '../../lib/bgp/update-writer.ts';
import { ByteWriter } from '../../lib/bytes/byte-writer.ts';
import { PATH_AT } from '../../lib/rib/attribute-table.ts';
import { Grouping } from '../../lib/tables/grouping.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import { Waiting } from './backlog.ts';
import type { Withholding } from './export-filter.ts';
import { ExportRules } from './export-rules.ts';
import { LateWithdrawals } from './late-withdrawals.ts';
import type { Offers } from './offers.ts';
import type { Parcel, UpdateTally } from './parcel.ts';
import type { PathLists } from './path-lists.ts';
import type { Receiver } from './receiver.ts';
import type { SentPaths } from './sent-paths.ts';
import { FIRST_PATH_ID } from './sent-paths.ts';
import type { Views } from './views.ts';

/** A batch ends when its routes' attributes add up to this, since the socket must hold what the peer has not read. */
const MAX_PATH_BYTES = 512 * 1024;
const ONLY_FIRST_ID: readonly (number | undefined)[] = [FIRST_PATH_ID];
const NO_ID: readonly (number | undefined)[] = [undefined];

/** A stretch of whole messages of one family whose routes all came from one peer, or 0 where that does not matter. */
interface Stretch extends UpdateTally {
  readonly family: RouteFamily;
  readonly peer: number;
  readonly start: number;
  readonly end: number;
}

/**
 * Turns part of a backlog into UPDATEs. Routes with equal attributes share a message, and announcements go before
 * withdrawals, so that a roaming station's new route is there before its old one goes.
 */
export class UpdateBatch {
  readonly rules: ExportRules;
  readonly late: LateWithdrawals;
  readonly #out = new ByteWriter(1 << 16);
  readonly #writer = new UpdateWriter(this.#out);
  readonly #tally: UpdateTally = { messages: 0, announcements: 0, withdrawals: 0 };
  readonly #offersBySet = new Grouping();
  readonly #withdrawalsByPeer = new Grouping();
  /** For the routes with several paths: the path identifiers of each announced offer and of each withdrawn route. */
  readonly #announcedIds = new Map<number, number>();
  readonly #withdrawnIds = new Map<number, readonly number[]>();
  /** What it announces, for the receivers to note: route types as bits, and unusual features. */
  #routeTypes = 0;
  readonly #features = new Set<number>();
  readonly #noteFeature = (feature: number): void => void this.#features.add(feature);
  /** What the batch holds, in order, if it is for several receivers. */
  #stretches: Stretch[] | undefined;
  /** Who it is being built for, how large its attributes are so far, and the routes that it has no room for. */
  #receiver: Receiver | undefined = undefined;
  #withdrawalPeer: ((route: number) => number) | undefined = undefined;
  #pathBytes = 0;
  readonly #putBack: [route: number, waiting: number][] = [];
  readonly #tables: SharedTables;
  readonly #offers: Offers;
  readonly #views: Views;
  readonly #lists: PathLists;

  constructor(tables: SharedTables, offers: Offers, views: Views, lists: PathLists) {
    this.rules = new ExportRules(tables, offers);
    this.late = new LateWithdrawals(tables, offers, views);
    this.#lists = lists;
    this.#tables = tables;
    this.#offers = offers;
    this.#views = views;
  }

  /** For `sendOthersTo`, `withdrawalPeer` must name the peer of each withdrawn route that a receiver may own. */
  build(receiver: Receiver, withdrawalPeer?: (route: number) => number): void {
    const offersBySet = this.#offersBySet;
    const withdrawalsByPeer = this.#withdrawalsByPeer;
    this.#clear(receiver);
    this.#withdrawalPeer = withdrawalPeer;
    this.#stretches = withdrawalPeer && [];
    const { backlog, lateWithdrawals } = receiver;
    backlog.drain(this.late.screen(receiver, this.#add));
    if (this.#putBack.length === 0 && this.late.areDue(receiver)) lateWithdrawals?.drain(this.#add);
    if (this.#putBack.length > 0) for (const [route, waiting] of this.#putBack.splice(0)) backlog.set(route, waiting);
    for (let group = 0; group < offersBySet.groupCount; group++) this.#announce(receiver, group);
    for (let group = 0; group < withdrawalsByPeer.groupCount; group++) this.#withdraw(receiver, group);
  }

  appendEndOfRib({ families }: Receiver): void {
    for (const family of familiesIn(families)) {
      const start = this.#out.length;
      this.#writer.endOfRib(family.code);
      this.#endStretch(family, 0, start, 0, 0);
    }
  }

  sendTo(receiver: Receiver): void {
    if (this.#out.length === 0) return;
    receiver.noteSent(this.#routeTypes, this.#features);
    receiver.sink.sendUpdates(this.#out.bytes, 0, this.#out.length, this.#tally);
  }

  /** In place of `sendTo`. False if the parcel has no room for it. */
  putInto(parcel: Parcel, receiver: Receiver): boolean {
    receiver.noteSent(this.#routeTypes, this.#features);
    return parcel.add(this.#out.bytes, this.#out.length, this.#tally);
  }

  /** Leaves out the receiver's own routes and the families that it lacks, and sends each run of the others in one piece. */
  sendOthersTo(receiver: Receiver): void {
    const { sink, peer } = receiver;
    receiver.noteSent(this.#routeTypes, this.#features);
    const { bytes, length } = this.#out;
    let start = 0;
    let tally: UpdateTally = { messages: 0, announcements: 0, withdrawals: 0 };
    for (const stretch of this.#stretches ?? []) {
      if (stretch.peer === peer || !(stretch.family.bit & receiver.families)) {
        if (start < stretch.start) sink.sendUpdates(bytes, start, stretch.start, tally);
        start = stretch.end;
        tally = { messages: 0, announcements: 0, withdrawals: 0 };
      } else {
        tally.messages += stretch.messages;
        tally.announcements += stretch.announcements;
        tally.withdrawals += stretch.withdrawals;
      }
    }
    if (start < length) sink.sendUpdates(bytes, start, length, tally);
  }

  /** The size of an UPDATE that announces only this offer to the receiver. */
  messageBytes(receiver: Receiver, offer: number): number {
    const { routes, attributeSets } = this.#tables;
    const set = this.#offers.attributes(offer);
    const nlri = this.#offers.nlri(offer);
    const pathBytes = this.#rewrittenPath(receiver, set)?.length ?? attributeSets.pathBytes(set);
    const route = this.#offers.route(offer);
    const idBytes = receiver.hasPathIds(routes.family(route)) ? PATH_ID_BYTES : 0;
    const growth = growthOnWire(routes.type(route), attributeSets.nextHopBytes(set));
    return announcementBytes(pathBytes, idBytes + routes.store.length(nlri) + growth);
  }

  /** Whether the offer fits the receiver's messages. */
  fits(receiver: Receiver, offer: number): boolean {
    const neverGrows = receiver.isPlain || (receiver.abilities.dialect.fourOctetAs && !receiver.sentPaths);
    return (
      (neverGrows && this.#offers.fitsAnyMessage(offer)) ||
      this.messageBytes(receiver, offer) <= receiver.maxMessageBytes
    );
  }

  /** Whether nothing keeps the offer from a receiver whose membership matches it. */
  maySend(receiver: Receiver, offer: number): boolean {
    if (this.#views.ifSendable(receiver, offer) === NONE) return false;
    return !this.withholding(receiver, offer) && this.fits(receiver, offer);
  }

  /** Why BGP's rules or the receiver's filter keep the offer from it, if they do. */
  withholding(receiver: Receiver, offer: number): Withholding | undefined {
    const { routes, attributeSets } = this.#tables;
    const offers = this.#offers;
    return (
      this.rules.withholding(receiver, offer) ??
      receiver.filter?.withholding(routes.store.view(offers.nlri(offer)), attributeSets.path(offers.attributes(offer)))
    );
  }

  /** The offer's next hop and attributes as the receiver is sent them, but always with four-octet AS numbers. */
  filteredPath(receiver: Receiver, offer: number): Buffer {
    return this.#exportedPath(receiver, this.#offers.attributes(offer));
  }

  /** The best offers that the receiver's membership matches: one, or several with ADD-PATH. */
  bestAdmitted(receiver: Receiver, route: number): number[] {
    if (this.#hasSeveralPaths(receiver, route)) return this.#lists.bestAdmitted(receiver, route);
    return [this.#views.bestAdmitted(receiver, route)].filter((offer) => offer !== NONE);
  }

  /** `undefined` without ADD-PATH, and for a path that has yet to be sent. */
  pathIdOf(receiver: Receiver, offer: number): number | undefined {
    const route = this.#offers.route(offer);
    return receiver.hasPathIds(this.#tables.routes.family(route))
      ? receiver.sentPaths?.idOf(route, this.#lists.contentOf(offer))
      : undefined;
  }

  /** It takes over the backlog's reference to the route, which keeps a withdrawn route's NLRI until it is written. */
  readonly #add = (route: number, waiting: number): void => {
    const receiver = this.#receiver;
    if (!receiver || this.#pathBytes > MAX_PATH_BYTES) {
      this.#putBack.push([route, waiting]);
      return;
    }
    if (receiver.sentPaths && this.#hasSeveralPaths(receiver, route)) {
      this.#pathBytes += this.#addPaths(receiver, receiver.sentPaths, route, waiting);
      return;
    }
    const offer = this.#views.of(receiver, route);
    if (offer !== NONE && this.#passesFilter(receiver, offer) && this.#fits(receiver, offer)) {
      const set = this.#offers.attributes(offer);
      this.#offersBySet.add(set, offer);
      this.#pathBytes += this.#tables.attributeSets.pathBytes(set);
    } else if (waiting === Waiting.held && (this.#withdrawalPeer || this.#mayHold(receiver, route))) {
      this.#withdrawalsByPeer.add(this.#withdrawalPeer?.(route) ?? 0, route);
      return;
    }
    this.#tables.routes.release(route);
  };

  #hasSeveralPaths(receiver: Receiver, route: number): boolean {
    if (!receiver.sentPaths || !receiver.hasPathIds(this.#tables.routes.family(route))) return false;
    return receiver.sentPaths.has(route) || this.#lists.hasSeveral(route);
  }

  /** Returns the bytes of the attributes that it has added. It takes over the backlog's reference to the route. */
  #addPaths(receiver: Receiver, sent: SentPaths, route: number, waiting: number): number {
    const lists = this.#lists;
    const wanted = lists
      .bestAdmitted(receiver, route)
      .filter((offer) => this.#views.ifSendable(receiver, offer) !== NONE)
      .filter((offer) => this.#passesFilter(receiver, offer) && this.#fits(receiver, offer));
    const contents = wanted.map((offer) => lists.contentOf(offer));
    const isHeld = waiting === Waiting.held && this.#mayHold(receiver, route);
    const { announced, withdrawn } = sent.replace(route, contents, isHeld, lists.hasSeveral(route));
    for (const [i, offer] of wanted.entries()) {
      if (announced[i] === 0) continue;
      this.#announcedIds.set(offer, announced[i]);
      this.#offersBySet.add(this.#offers.attributes(offer), offer);
    }
    this.#withdrawnIds.set(route, withdrawn);
    if (withdrawn.length > 0) this.#withdrawalsByPeer.add(0, route);
    else this.#tables.routes.release(route);
    return contents.reduce((sum, { length }) => sum + length, 0);
  }

  #passesFilter(receiver: Receiver, offer: number): boolean {
    const withholding = (receiver.filter || !this.#offers.isOrdinary(offer)) && this.withholding(receiver, offer);
    if (withholding) receiver.sink.routeFiltered(withholding.cause);
    return !withholding;
  }

  /**
   * The backlog also holds withdrawals of routes that were withheld, or perhaps never sent. A router that cannot parse a
   * route cannot parse its withdrawal either, so it is spared those of a form that it has never been announced.
   */
  #mayHold({ sentRouteTypes, sentFeatures, families }: Receiver, route: number): boolean {
    const { routes } = this.#tables;
    const address = routes.address(route);
    const page = routes.store.page(address);
    const start = routes.store.start(address);
    if (!(sentRouteTypes & routeTypeBit(page[start])) || !(families & familyOfType(page[start]).bit)) return false;
    for (const feature of nlriFeatures(page, start)) if (!sentFeatures?.has(feature)) return false;
    return true;
  }

  #fits(receiver: Receiver, offer: number): boolean {
    if (this.fits(receiver, offer)) return true;
    receiver.sink.routeTooLarge(
      this.#tables.routes.store.view(this.#offers.nlri(offer)),
      this.messageBytes(receiver, offer),
    );
    return false;
  }

  #exportedPath({ filter, abilities }: Receiver, set: number): Buffer {
    const stored = this.#tables.attributeSets.path(set);
    const path = filter?.strip(stored) ?? stored;
    return abilities.dialect.isExternal ? externalPath(path, abilities.ourAs) : path;
  }

  /** `undefined` for a receiver that gets the path as it is stored. */
  #rewrittenPath(receiver: Receiver, set: number): Buffer | undefined {
    if (receiver.isPlain && !receiver.filter) return undefined;
    const path = this.#exportedPath(receiver, set);
    return receiver.abilities.dialect.fourOctetAs ? path : narrowPath(path);
  }

  #clear(receiver: Receiver): void {
    this.#receiver = receiver;
    this.#pathBytes = 0;
    this.#offersBySet.clear();
    this.#withdrawalsByPeer.clear();
    if (this.#announcedIds.size > 0) this.#announcedIds.clear();
    if (this.#withdrawnIds.size > 0) this.#withdrawnIds.clear();
    this.#out.clear();
    this.#routeTypes = 0;
    if (this.#features.size > 0) this.#features.clear();
    this.#writer.maxMessageBytes = receiver.maxMessageBytes;
    this.#tally.messages = 0;
    this.#tally.announcements = 0;
    this.#tally.withdrawals = 0;
  }

  /** Routes of several families may have one attribute set. Each run of one family is a stretch. */
  #announce(receiver: Receiver, group: number): void {
    const offers = this.#offersBySet;
    const { routes } = this.#tables;
    for (let at = offers.first(group); at >= 0; ) {
      const start = this.#out.length;
      const first = offers.item(at);
      const family = this.#familyOf(first);
      this.#beginPath(receiver, family, first);
      const hasPathIds = receiver.sentPaths !== undefined && receiver.hasPathIds(family);
      let count = 0;
      for (; at >= 0 && this.#familyOf(offers.item(at)) === family; at = offers.next(at), count++) {
        const offer = offers.item(at);
        const nlri = this.#offers.nlri(offer);
        const page = routes.store.page(nlri);
        const nlriAt = routes.store.start(nlri);
        this.#routeTypes |= routeTypeBit(page[nlriAt]);
        if (!this.#offers.isOrdinary(offer))
          for (const feature of nlriFeatures(page, nlriAt)) this.#noteFeature(feature);
        this.#writer.addStored(page, nlriAt, hasPathIds ? (this.#announcedIds.get(offer) ?? FIRST_PATH_ID) : undefined);
      }
      this.#endStretch(family, this.#offers.peer(first), start, count, 0);
    }
  }

  #familyOf(offer: number): RouteFamily {
    return this.#offers.isOrdinary(offer) ? EVPN : this.#tables.routes.family(this.#offers.route(offer));
  }

  #beginPath(receiver: Receiver, { code }: RouteFamily, offer: number): void {
    const sets = this.#tables.attributeSets;
    const set = this.#offers.attributes(offer);
    const rewritten = this.#rewrittenPath(receiver, set);
    if (rewritten) {
      const sent = receiver.abilities.dialect.fourOctetAs ? rewritten : this.#exportedPath(receiver, set);
      if (!this.#offers.isOrdinary(offer)) findPathFeatures(sent, 0, sent.length, this.#noteFeature);
      this.#writer.announce(code, rewritten);
      return;
    }
    const address = sets.address(set);
    const page = sets.store.page(address);
    const pathStart = sets.store.start(address) + PATH_AT;
    const pathEnd = sets.store.end(address);
    if (!this.#offers.isOrdinary(offer)) findPathFeatures(page, pathStart, pathEnd, this.#noteFeature);
    this.#writer.announce(code, page, pathStart, pathEnd);
  }

  #withdraw(receiver: Receiver, group: number): void {
    const withdrawn = this.#withdrawalsByPeer;
    const { routes } = this.#tables;
    for (let at = withdrawn.first(group); at >= 0; ) {
      const start = this.#out.length;
      const family = routes.family(withdrawn.item(at));
      const hasPathIds = receiver.sentPaths !== undefined && receiver.hasPathIds(family);
      this.#writer.withdraw(family.code);
      let count = 0;
      for (; at >= 0 && routes.family(withdrawn.item(at)) === family; at = withdrawn.next(at)) {
        const route = withdrawn.item(at);
        const address = routes.address(route);
        for (const id of hasPathIds ? (this.#withdrawnIds.get(route) ?? ONLY_FIRST_ID) : NO_ID) {
          this.#writer.addStored(routes.store.page(address), routes.store.start(address), id);
          count++;
        }
        routes.release(route);
      }
      this.#endStretch(family, withdrawn.key(group), start, 0, count);
    }
  }

  #endStretch(family: RouteFamily, peer: number, start: number, announcements: number, withdrawals: number): void {
    const { messages } = this.#writer.finish();
    this.#writer.messages = 0;
    this.#tally.messages += messages;
    this.#tally.announcements += announcements;
    this.#tally.withdrawals += withdrawals;
    this.#stretches?.push({ family, peer, start, end: this.#out.length, messages, announcements, withdrawals });
  }
}
