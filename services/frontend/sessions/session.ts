import type { Logger } from 'pino';
import { decodeRoute } from '../../lib/bgp/families.ts';
import { encodeRouteRefresh, MAX_EXTENDED_MESSAGE_BYTES, MAX_MESSAGE_BYTES, Refresh } from '../../lib/bgp/message.ts';
import type { Open } from '../../lib/bgp/open.ts';
import type { Dialect } from '../../lib/bgp/update-reader.ts';
import type { Endpoint } from '../../lib/net/endpoint.ts';
import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Tasks } from '../../lib/scheduling/tasks.ts';
import type { FrontendCounters } from '../counters.ts';
import type { Egress } from '../egress/egress.ts';
import { ExportFilter, type FilterCause } from '../egress/export-filter.ts';
import type { UpdateTally } from '../egress/parcel.ts';
import type { Receiver, Sink } from '../egress/receiver.ts';
import type { Ingress } from '../ingress/ingress.ts';
import type { IngressLookahead } from '../ingress/ingress-lookahead.ts';
import type { Sender } from '../ingress/sender.ts';
import { PendingJoins } from '../uplink/pending-joins.ts';
import type { Uplink } from '../uplink/uplink.ts';
import type { BgpConnection, EstablishedHandler } from './bgp-connection.ts';
import { abilitiesOf, familiesOf } from './negotiation.ts';
import type { Group } from './peer-groups.ts';
import type { Handshake, Observers } from './session-view.ts';

const WITHHELD_BY: Partial<Record<FilterCause, 'rejected' | 'protocol'>> = {
  rejected: 'rejected',
  'no-export': 'protocol',
  'long-lived-stale': 'protocol',
  'next-hop': 'protocol',
};

/** What a peer can say that concerns more than its routes. */
export interface SessionEvents {
  endOfRib(session: Session, family: number): void;
  refresh(session: Session, family: number): void;
  /** Another site's probe, or its answer to ours. `subtype` is a `Refresh`. */
  probe(session: Session, subtype: number): void;
}

export interface SessionNeeds {
  readonly clock: Clock;
  readonly tasks: Tasks;
  readonly log: Logger;
  readonly counters: FrontendCounters;
  readonly uplink: Uplink;
  readonly ingress: Ingress;
  readonly lookahead: IngressLookahead;
  readonly egress: Egress;
  readonly observers: Observers;
  readonly events: SessionEvents;
}

/** An established session. It joins a connection to the two directions: its `Sender` and its `Receiver`. */
export class Session implements EstablishedHandler, Sink {
  readonly id: number;
  readonly connection: BgpConnection;
  readonly peer: number;
  readonly open: Open;
  readonly openMessage: Buffer;
  readonly ourOpen: Open;
  readonly speaksRtc: boolean;
  readonly inbound: Dialect;
  readonly outbound: Dialect;
  readonly startedAt: number;
  readonly sender: Sender;
  readonly receiver: Receiver;
  readonly #needs: SessionNeeds;
  #group: Group;

  constructor(id: number, connection: BgpConnection, handshake: Handshake, group: Group, needs: SessionNeeds) {
    const { peer, open, speaksRtc, inbound } = handshake;
    this.id = id;
    this.connection = connection;
    this.peer = peer;
    this.open = open;
    this.openMessage = handshake.openMessage;
    this.ourOpen = handshake.ourOpen;
    this.inbound = inbound;
    this.outbound = handshake.outbound;
    this.speaksRtc = speaksRtc;
    this.startedAt = needs.clock.now();
    this.#needs = needs;
    this.#group = group;

    // The rule for non-clients is among internal peers only (RFC 4456 section 6). Sites are a full mesh in any AS.
    const isClient = group.settings.role === 'client' || (inbound.isExternal && !group.isSite);
    const joins = new PendingJoins(needs.uplink);
    this.sender = needs.ingress.open(
      {
        frontend: needs.uplink.frontend,
        session: id,
        peer,
        startedAt: this.startedAt,
        isClient,
        asn: open.asn,
        dialect: inbound,
        speaksRtc,
        joins,
        warn: (cause, message) => this.warn(cause, message),
      },
      group,
    );
    this.receiver = needs.egress.open(this, {
      session: id,
      peer,
      isClient,
      joins,
      announcer: this.sender,
      isAssisted: group.settings.mobility === 'assist',
      abilities: abilitiesOf(handshake, group),
      maxMessageBytes: open.extendedMessages ? MAX_EXTENDED_MESSAGE_BYTES : MAX_MESSAGE_BYTES,
      mayJoin: group.mayJoin,
    });
  }

  get group(): Group {
    return this.#group;
  }

  get remote(): Endpoint {
    return this.connection.remote;
  }

  get local(): Endpoint {
    return this.connection.local;
  }

  get isDialled(): boolean {
    return this.connection.isDialled;
  }

  get holdTimeMs(): number {
    return this.connection.holdTimeMs;
  }

  get sendHoldTimeSeconds(): number {
    return this.#group.settings.sendHoldTimeSeconds;
  }

  get isMidUpdate(): boolean {
    return this.sender.routesApplied > 0;
  }

  get mustRest(): boolean {
    return this.sender.pauseMs > 0;
  }

  get messagesReceived(): number {
    return this.connection.messagesReceived;
  }

  get messagesSent(): number {
    return this.connection.messagesSent;
  }

  get isBlocked(): boolean {
    return this.connection.isBlocked;
  }

  get isBulk(): boolean {
    return this.connection.isBulk;
  }

  /** For a group that differs in nothing that needs a new session. */
  regroup(group: Group): void {
    this.#group = group;
    this.#needs.ingress.regroup(this.sender, group);
    this.#needs.egress.setAssisted(this.receiver, group.settings.mobility === 'assist');
  }

  /** Applies the group's export settings, and withholds the routes with these features. */
  filterRoutes(rejectedFeatures: readonly number[]): void {
    const { receiver } = this;
    const { egress } = this.#needs;
    const filter = ExportFilter.of(this.#group, rejectedFeatures);
    if (ExportFilter.areEqual(receiver.filter, filter)) return;
    egress.outbox.updateGroup.leave(receiver);
    const hasSentOrWithheld = receiver.sentRouteTypes !== 0 || receiver.filter !== undefined;
    receiver.filter = filter;
    if (hasSentOrWithheld) egress.refresh(receiver);
  }

  warn(cause: string, message: string): void {
    this.#needs.log.warn({ ...this.connection.describe(), cause }, message);
  }

  // From the peer.

  prefetch(): number {
    const { session, joins, pauseMs } = this.sender;
    return session ^ joins.ranges ^ pauseMs;
  }

  expect(chunk: Buffer, length: number): void {
    this.#needs.lookahead.note(this.sender, chunk, 0, length);
  }

  lookAhead(bytes: Buffer, start: number, end: number): number {
    const { lookahead } = this.#needs;
    const messages = lookahead.note(this.sender, bytes, start, end);
    lookahead.prefetch();
    return messages;
  }

  received(bytes: Buffer, start: number, end: number): void {
    for (const observer of this.#needs.observers.all) observer.received?.(this, bytes, start, end);
  }

  update(bytes: Buffer, start: number, end: number): number {
    const { ingress, events, observers } = this.#needs;
    const outcome = ingress.apply(this.sender, bytes, start, end);
    const { update, steps } = ingress;
    if (!outcome) return steps;
    if (update.endOfRib !== 0) events.endOfRib(this, update.endOfRib);
    for (const observer of observers.all) observer.updated?.(this, update, start, end, outcome);
    return steps;
  }

  /** Tells the observers what has become of a path in the Adj-RIB-In. */
  pathChanged(how: 'raised' | 'reviewed' | 'swept', path: number): void {
    for (const observer of this.#needs.observers.all) observer[how]?.(this, path);
  }

  endOfRead(): number {
    return this.#needs.ingress.endOfRead(this.sender);
  }

  refresh(family: number, subtype: number): void {
    if (subtype === Refresh.probe || subtype === Refresh.answer) this.#needs.events.probe(this, subtype);
    else if (!familiesOf(this).includes(family)) return;
    else if (subtype === Refresh.request) this.#needs.events.refresh(this, family);
    else this.#needs.ingress.refreshMarker(this.sender, family, subtype);
  }

  drained(): void {
    this.#needs.egress.outbox.enqueue(this.receiver);
    // Its RTC routes may be waiting for this.
    if (this.#group.asksForMembers) this.#needs.tasks.wake();
  }

  // To the peer.

  sendUpdates(bytes: Buffer, start: number, end: number, { messages, announcements, withdrawals }: UpdateTally): void {
    if (!this.connection.isEstablished) return;
    const { counters, observers } = this.#needs;
    counters.updatesSent += messages;
    counters.announcementsSent += announcements;
    counters.withdrawalsSent += withdrawals;
    this.connection.sendMessages(bytes, start, end, messages);
    for (const observer of observers.all) observer.sent?.(this, bytes, start, end);
  }

  sendRefreshMarker(family: number, subtype: number): void {
    if (this.connection.isEstablished) this.connection.send(encodeRouteRefresh(family, subtype));
  }

  now(): number {
    return this.#needs.clock.now();
  }

  routeFiltered(cause: FilterCause): void {
    this.#needs.counters.routesWithheld[WITHHELD_BY[cause] ?? 'setting']++;
  }

  routeTooLarge(nlri: Buffer, bytes: number): void {
    const { counters, log } = this.#needs;
    counters.routesDropped.too_large++;
    const cause = `the route needs a message of ${bytes} bytes, and the peer takes ${this.receiver.maxMessageBytes}`;
    log.warn({ ...this.connection.describe(), route: decodeRoute(nlri), cause }, 'withheld a route from one peer');
  }
}
