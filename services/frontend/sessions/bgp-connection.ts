/**
 * One TCP connection that speaks BGP, from its first byte until it closes. It joins the socket to the state machine,
 * runs the timers, and pauses when it is told to. Once it is established, its routes go to a `Session`.
 */

import { HEADER_BYTES, MessageType } from '../../lib/bgp/message.ts';
import { formatIdentifier } from '../../lib/bgp/notation.ts';
import { SessionFault } from '../../lib/bgp/notification.ts';
import type { Open } from '../../lib/bgp/open.ts';
import { type SessionEnd, type SessionHandler, SessionMachine, type Welcome } from '../../lib/bgp/session-machine.ts';
import { FormatError } from '../../lib/bytes/byte-reader.ts';
import { NO_BYTES } from '../../lib/bytes/bytes.ts';
import { type Endpoint, formatEndpoint } from '../../lib/net/endpoint.ts';
import { parseProxyHeader } from '../../lib/net/proxy-protocol.ts';
import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Connection, ConnectionListener } from '../sockets/connection.ts';
import type { Uplink } from '../uplink/uplink.ts';
import type { ReadScheduler } from './read-scheduler.ts';

/** A read of more bytes than this, or one that causes more work than this, is bulk input rather than a roam. */
const BULK_READ_BYTES = 2048;
const BULK_READ_STEPS = 128;
/** What a message other than an UPDATE costs, in the steps of a slice. */
const MESSAGE_STEPS = 1;

/** Takes over once the connection is established. The bytes are only borrowed. */
export interface EstablishedHandler {
  readonly sendHoldTimeSeconds: number;
  readonly isMidUpdate: boolean;
  /** Reading must stop now, and `endOfRead` will say for how long. */
  readonly mustRest: boolean;
  /** For the lookahead. The first reads what a roam will need of the session, and returns any number made of it. */
  prefetch(): number;
  expect(chunk: Buffer, length: number): void;
  /** The lookahead for the next messages of a table. Returns how many it has covered. */
  lookAhead(bytes: Buffer, start: number, end: number): number;
  /** Each whole message, before it is acted on. */
  received(bytes: Buffer, start: number, end: number): void;
  /** Returns the work done, in steps. While `isMidUpdate` holds, it must be called with the same message again. */
  update(bytes: Buffer, start: number, end: number): number;
  refresh(family: number, subtype: number): void;
  /** Runs when reading stops, for whatever reason. Returns for how many milliseconds it must not go on. */
  endOfRead(): number;
  /** The peer has read all that we had written. */
  drained(): void;
}

/** The steps in a connection's life. The first two may throw a `SessionFault`. */
export interface ConnectionEvents {
  opened(connection: BgpConnection, open: Open, message: Buffer): Welcome;
  established(connection: BgpConnection): EstablishedHandler;
  closed(connection: BgpConnection, end: SessionEnd): void;
}

export interface ConnectionNeeds {
  readonly clock: Clock;
  readonly uplink: Uplink;
  readonly reads: ReadScheduler;
  readonly events: ConnectionEvents;
}

export class BgpConnection implements ConnectionListener, SessionHandler {
  readonly #needs: ConnectionNeeds;
  readonly #socket: Connection;
  readonly #machine: SessionMachine;
  #remote: Endpoint;
  #local: Endpoint;
  /** Set while a PROXY header is awaited: what has come of it, and what to do once it names the peer. */
  #proxy: { bytes: Buffer; readonly onSource: () => void } | undefined;
  #firstMessage: Buffer = NO_BYTES;
  #open: Open | undefined;
  #isDialled = false;
  #handler: EstablishedHandler | undefined;
  #messagesReceived = 0;
  #messagesSent = 0;
  #isPaused = false;
  #isBulk = false;
  #messagesAhead = 0;
  /** The work since reading began, and the part of it that the scheduler has not been told of. */
  #readSteps = 0;
  #unchargedSteps = 0;
  #unfinishedUpdate: Buffer | undefined;
  #blockedHeartbeats = 0;

  constructor(socket: Connection, openTimeoutMs: number, needs: ConnectionNeeds) {
    this.#needs = needs;
    this.#socket = socket;
    this.#remote = socket.remote;
    this.#local = socket.local;
    this.#machine = new SessionMachine(this, needs.clock.now(), openTimeoutMs);
  }

  /** Behind a trusted proxy, the addresses that the proxy names. */
  get remote(): Endpoint {
    return this.#remote;
  }

  get local(): Endpoint {
    return this.#local;
  }

  /** The peer's OPEN, once it has come. */
  get open(): Open | undefined {
    return this.#open;
  }

  /** It was we who opened it. */
  get isDialled(): boolean {
    return this.#isDialled;
  }

  get descriptor(): number | undefined {
    return this.#socket.descriptor;
  }

  get isEstablished(): boolean {
    return this.#machine.state === 'established';
  }

  get isClosed(): boolean {
    return this.#machine.state === 'closed';
  }

  /** The peer has not read all that we have written. */
  get isBlocked(): boolean {
    return this.#socket.isBlocked;
  }

  /** The last that the peer sent was a table rather than a roam. */
  get isBulk(): boolean {
    return this.#isBulk;
  }

  /** We are not reading it just now. */
  get isPaused(): boolean {
    return this.#isPaused;
  }

  get holdTimeMs(): number {
    return this.#machine.holdTimeMs;
  }

  get messagesReceived(): number {
    return this.#messagesReceived;
  }

  get messagesSent(): number {
    return this.#messagesSent;
  }

  /** Who this is, for a log line. */
  describe(): Record<string, string | undefined> {
    const peer = this.#open && formatIdentifier(this.#open.identifier);
    return { peer, host: this.#open?.hostName, address: formatEndpoint(this.#remote) };
  }

  /** A header without addresses is the proxy's own health check, for which `onSource` does not run. */
  expectProxyHeader(onSource: () => void): void {
    this.#proxy = { bytes: NO_BYTES, onSource };
  }

  /** For a connection that we have dialled, on which we speak first. */
  sendOpen(open: Open): void {
    this.#isDialled = true;
    this.#machine.sendOpen(open);
  }

  stop(fault: SessionFault): void {
    this.#machine.stop(fault);
  }

  sendKeepalive(): void {
    this.#machine.sendKeepalive(this.#needs.clock.now());
  }

  /** Writes `count` whole messages. The bytes are only borrowed. */
  sendMessages(bytes: Buffer, start: number, end: number, count: number): void {
    this.#messagesSent += count;
    this.#socket.write(bytes, start, end);
  }

  resumeReading(): void {
    if (this.isClosed) return;
    this.#isPaused = false;
    this.#machine.heardAt = this.#needs.clock.now();
    this.#read((now) => this.#machine.resume(now));
    if (!this.#isPaused && !this.isClosed) this.#socket.resume();
  }

  /** For a silence that is our doing, because we have not read the socket. */
  excuseSilence(now: number): void {
    const machine = this.#machine;
    machine.heardAt = Math.max(machine.heardAt, now - machine.holdTimeMs / 2);
  }

  /** Runs the timers, and returns when that is next needed. */
  tick(now: number, periodMs: number): number {
    if (this.#isPaused) this.excuseSilence(now);
    this.#machine.tick(now, periodMs);
    if (!this.isBlocked || !this.#handler) return this.#machine.nextTickAt - periodMs;
    const { sendHoldTimeSeconds } = this.#handler;
    if (++this.#blockedHeartbeats * periodMs > sendHoldTimeSeconds * 1000) {
      this.stop(new SessionFault('sendHoldTimerExpired', `the peer has not read for ${sendHoldTimeSeconds} s`));
    }
    return now;
  }

  // From the socket.

  data(chunk: Buffer, length: number): void {
    const rest = this.#proxy ? this.#afterProxyHeader(this.#proxy, chunk.subarray(0, length)) : chunk;
    if (!rest) return;
    this.#isBulk = length > BULK_READ_BYTES;
    this.#read((now) => this.#machine.receive(rest, rest === chunk ? length : rest.length, now));
  }

  prefetch(): number {
    return this.#machine.prefetch() ^ (this.#handler?.prefetch() ?? 0);
  }

  expect(chunk: Buffer, length: number): void {
    this.#handler?.expect(chunk, length);
  }

  drained(): void {
    this.#blockedHeartbeats = 0;
    this.#handler?.drained();
  }

  ended(cause: string): void {
    this.#machine.transportClosed(cause);
  }

  // From the state machine.

  send(message: Buffer): void {
    // Whatever is stuck in the socket will restart the peer's hold timer just as well.
    if (this.isBlocked && message[HEADER_BYTES - 1] === MessageType.keepalive) return;
    this.sendMessages(message, 0, message.length, 1);
  }

  mayReadOn(): boolean {
    if (!this.#handler) return true;
    while (!this.#handler.mustRest && this.#isAllowedMore()) {
      if (!this.#unfinishedUpdate) return true;
      this.update(this.#unfinishedUpdate, 0, this.#unfinishedUpdate.length);
    }
    return false;
  }

  received(bytes: Buffer, start: number, end: number): void {
    this.#messagesReceived++;
    if (bytes[start + HEADER_BYTES - 1] !== MessageType.update) this.#unchargedSteps += MESSAGE_STEPS;
    if (this.#isBulk && this.#handler && --this.#messagesAhead <= 0) {
      this.#messagesAhead = this.#handler.lookAhead(bytes, start, this.#machine.inputEnd);
    }
    if (this.#handler) this.#handler.received(bytes, start, end);
    else if (!this.#open) this.#firstMessage = Buffer.from(bytes.subarray(start, end));
  }

  opened(open: Open): Welcome {
    this.#open = open;
    return this.#needs.events.opened(this, open, this.#firstMessage);
  }

  established(): void {
    this.#handler = this.#needs.events.established(this);
  }

  update(bytes: Buffer, start: number, end: number): void {
    this.#unchargedSteps += this.#handler?.update(bytes, start, end) ?? 0;
    if (this.#handler?.isMidUpdate) this.#unfinishedUpdate ??= Buffer.from(bytes.subarray(start, end));
    else this.#unfinishedUpdate = undefined;
  }

  refresh(family: number, subtype: number): void {
    this.#handler?.refresh(family, subtype);
  }

  closed(end: SessionEnd): void {
    this.#socket.close();
    this.#needs.reads.forget(this);
    this.#needs.events.closed(this, end);
  }

  #read(handle: (now: number) => void): void {
    const { uplink, reads } = this.#needs;
    this.#readSteps = 0;
    uplink.stamped((now) => {
      handle(now);
      const restMs = this.isEstablished ? (this.#handler?.endOfRead() ?? 0) : 0;
      if (restMs === 0) return;
      this.#isPaused = true;
      reads.resumeLater(this, restMs);
    });
    if (this.#isPaused && !this.isClosed) this.#socket.pause();
  }

  /** Charges the work done so far, and pauses if the scheduler says so. */
  #isAllowedMore(): boolean {
    const steps = this.#unchargedSteps;
    this.#unchargedSteps = 0;
    this.#readSteps += steps;
    this.#isBulk ||= this.#readSteps > BULK_READ_STEPS;
    this.#isPaused ||= !this.#needs.reads.mayGoOn(this, steps);
    return !this.#isPaused;
  }

  /** Returns the bytes that follow the header, once it is whole. */
  #afterProxyHeader(proxy: { bytes: Buffer; readonly onSource: () => void }, chunk: Buffer): Buffer | undefined {
    proxy.bytes = Buffer.concat([proxy.bytes, chunk]);
    try {
      const header = parseProxyHeader(proxy.bytes);
      if (!header) return undefined;
      this.#proxy = undefined;
      this.#remote = header.source ?? this.#remote;
      this.#local = header.destination ?? this.#local;
      if (header.source) proxy.onSource();
      return proxy.bytes.subarray(header.length);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      this.stop(new SessionFault('connectionRejected', `a trusted proxy must send a PROXY header: ${error.message}`));
      return undefined;
    }
  }
}
