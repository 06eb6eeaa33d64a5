import { decodeEvpnRoute } from '../lib/bgp/evpn-route.ts';
import { Family, HEADER_BYTES, MessageType } from '../lib/bgp/message.ts';
import { formatIdentifier } from '../lib/bgp/notation.ts';
import { SessionFault } from '../lib/bgp/notification.ts';
import type { Open } from '../lib/bgp/open.ts';
import { type SessionEnd, type SessionHandler, SessionMachine, type Welcome } from '../lib/bgp/session-machine.ts';
import type { TargetPrefix } from '../lib/bgp/target.ts';
import { NO_BYTES } from '../lib/bytes/bytes.ts';
import { type Endpoint, formatEndpoint } from '../lib/net/endpoint.ts';
import type { PathOrigin } from '../lib/rib/attribute-table.ts';
import { NONE } from '../lib/tables/rows.ts';
import type { Connection, ConnectionListener } from './connection.ts';
import type { Core } from './core.ts';
import type { Receiver, Sink, UpdateTally } from './egress/receiver.ts';
import type { PathOwner } from './ingress/adj-rib-in.ts';
import type { Group } from './peers/groups.ts';

/** A read of more than this is a table dump rather than a roam, and is the first to wait when the workers lag. */
const BULK_READ_BYTES = 2048;

/** One BGP session: it joins a connection to the state machine, and holds what the front-end knows of it. */
export class Session implements ConnectionListener, SessionHandler, Sink, PathOwner, PathOrigin {
  /** Never used again by this process. */
  readonly id: number;
  readonly machine: SessionMachine;
  /** Behind a trusted proxy, the addresses that the proxy names. */
  remote: Endpoint;
  local: Endpoint;
  /** The default group until the OPEN has said who the peer is. */
  group: Group;

  /** The BGP Identifier, signed. It and the fields that follow are set by the OPEN. */
  peer = 0;
  open: Open | undefined = undefined;
  ourOpen: Open | undefined = undefined;
  /** The peer's OPEN as it came, header included. */
  openMessage: Buffer = NO_BYTES;
  speaksEvpn = false;
  speaksRtc = false;
  fourOctetAs = true;
  /** When it was established, or 0. */
  startedAt = 0;
  /** `undefined` unless it is established and speaks EVPN. */
  receiver: Receiver | undefined = undefined;
  /** The workers have all of its table. */
  isComplete = false;

  firstPath: number = NONE;
  pathCount = 0;
  lastVersion = 0;
  trie: number = NONE;
  membershipCount = 0;
  /** How many memberships were restored from an earlier session and have not been swept. */
  restoredCount = 0;
  shortPrefixes: readonly TargetPrefix[] = [];
  hasNewPrefixes = false;
  hasUnwrittenTrie = false;
  parkedJoinRanges = 0;

  messagesReceived = 0;
  messagesSent = 0;
  announcementsSent = 0;
  withdrawalsSent = 0;
  /** Reading is paused because the workers lag. */
  isPaused = false;
  isBulk = false;
  /** Takes the connection's first bytes where a PROXY header comes before BGP. Returns the bytes after the header. */
  preamble: ((chunk: Buffer) => Buffer | undefined) | undefined = undefined;
  readonly #core: Core;
  readonly #connection: Connection;
  #blockedHeartbeats = 0;

  constructor(id: number, connection: Connection, core: Core) {
    this.id = id;
    this.#core = core;
    this.#connection = connection;
    this.remote = connection.remote;
    this.local = connection.local;
    this.group = core.groups.fallback;
    this.machine = new SessionMachine(this, core.clock.now(), core.settings.limits.openTimeoutSeconds * 1000);
  }

  get frontend(): number {
    return this.#core.id;
  }

  get session(): number {
    return this.id;
  }

  get isClient(): boolean {
    return this.group.settings.role === 'client';
  }

  get isBlocked(): boolean {
    return this.#connection.isBlocked;
  }

  /** Who this is, for a log line. */
  describe(): Record<string, string | undefined> {
    const peer = this.open && formatIdentifier(this.peer);
    return { peer, host: this.open?.hostName, address: formatEndpoint(this.remote) };
  }

  warn(cause: string, message: string): void {
    this.#core.log.warn({ ...this.describe(), cause }, message);
  }

  data(chunk: Buffer, length: number): void {
    const rest = this.preamble ? this.preamble(chunk.subarray(0, length)) : chunk;
    if (!rest) return;
    this.isBulk = length > BULK_READ_BYTES;
    this.#handleInput((now) => this.machine.receive(rest, rest === chunk ? length : rest.length, now));
  }

  resumeReading(): void {
    this.isPaused = false;
    this.machine.heardAt = this.#core.clock.now();
    this.#handleInput((now) => this.machine.resume(now));
    if (!this.isPaused && this.machine.state !== 'closed') this.#connection.resume();
  }

  drained(): void {
    this.#blockedHeartbeats = 0;
    if (this.receiver) this.#core.egress.outbox.enqueue(this.receiver);
  }

  ended(cause: string): void {
    this.machine.transportClosed(cause);
  }

  /** For a silence that is our doing, because we have not read the socket. */
  excuseSilence(now: number): void {
    this.machine.heardAt = Math.max(this.machine.heardAt, now - this.machine.holdTimeMs / 2);
  }

  /** Returns when it next needs one. */
  heartbeat(now: number, periodMs: number): number {
    if (this.isPaused) this.excuseSilence(now);
    this.machine.tick(now, periodMs);
    if (!this.isBlocked) return this.machine.nextTickAt - periodMs;
    const { sendHoldTimeSeconds } = this.group.settings;
    if (++this.#blockedHeartbeats * periodMs > sendHoldTimeSeconds * 1000) {
      this.machine.stop(new SessionFault('sendHoldTimerExpired', `the peer has not read for ${sendHoldTimeSeconds} s`));
    }
    return now;
  }

  send(message: Buffer): void {
    // Whatever is stuck in the socket will restart the peer's hold timer just as well.
    if (this.isBlocked && message[HEADER_BYTES - 1] === MessageType.keepalive) return;
    this.messagesSent++;
    this.#connection.write(message, 0, message.length);
  }

  sendUpdates(bytes: Buffer, start: number, end: number, { messages, announcements, withdrawals }: UpdateTally): void {
    if (this.machine.state !== 'established') return;
    const { counters, observers } = this.#core;
    this.messagesSent += messages;
    this.announcementsSent += announcements;
    this.withdrawalsSent += withdrawals;
    counters.updatesSent += messages;
    counters.announcementsSent += announcements;
    counters.withdrawalsSent += withdrawals;
    this.#connection.write(bytes, start, end);
    for (const observer of observers) observer.sent?.(this, bytes, start, end);
  }

  routeTooLarge(nlri: Buffer, bytes: number): void {
    this.#core.counters.routesDropped.too_large++;
    const cause = `the route needs a message of ${bytes} bytes, and the peer takes ${this.receiver?.maxMessageBytes}`;
    this.#core.log.warn({ ...this.describe(), route: decodeEvpnRoute(nlri), cause }, 'withheld a route from one peer');
  }

  received(bytes: Buffer, start: number, end: number): boolean {
    const { observers, uplinks, backpressure } = this.#core;
    this.messagesReceived++;
    if (this.startedAt === 0) {
      if (!this.open) this.openMessage = Buffer.from(bytes.subarray(start, end));
      return true;
    }
    for (const observer of observers) observer.received?.(this, bytes, start, end);
    if (bytes[start + HEADER_BYTES - 1] !== MessageType.update || !uplinks.isFull(this.isBulk)) return true;
    this.isPaused = true;
    this.#connection.pause();
    backpressure.add(this);
    return false;
  }

  opened(open: Open): Welcome {
    this.open = open;
    this.peer = open.identifier | 0;
    this.speaksEvpn = open.families.includes(Family.evpn);
    this.speaksRtc = open.families.includes(Family.rtc);
    this.fourOctetAs = open.fourOctetAs;
    const welcome = this.#core.gate.welcome(this);
    this.ourOpen = welcome.open;
    return welcome;
  }

  established(): void {
    this.#core.lifecycle.established(this);
  }

  update(bytes: Buffer, start: number, end: number): void {
    this.#core.ingress.update(this, bytes, start, end);
  }

  refresh(family: number): void {
    this.#core.lifecycle.refresh(this, family);
  }

  closed(end: SessionEnd): void {
    this.#connection.close();
    this.#core.lifecycle.closed(this, end);
  }

  #handleInput(handle: (now: number) => void): void {
    const { uplinks, clock } = this.#core;
    uplinks.receivedAt = clock.now();
    handle(uplinks.receivedAt);
    uplinks.receivedAt = 0;
  }
}
