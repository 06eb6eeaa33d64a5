/** The dialling end of a BGP session. What is put in `out` during a turn of the event loop leaves in one write. */

import { connect, type Socket } from 'node:net';
import { Framer } from '../lib/bgp/framer.ts';
import { Family, familyName, KEEPALIVE, MessageType } from '../lib/bgp/message.ts';
import {
  decodeNotification,
  describeNotification,
  encodeNotification,
  faultName,
  SessionFault,
} from '../lib/bgp/notification.ts';
import { decodeOpen, encodeOpen, type Open } from '../lib/bgp/open.ts';
import { ByteWriter } from '../lib/bytes/byte-writer.ts';
import { type BatchedSocket, BatchReader } from '../lib/net/batch-reader.ts';
import type { Endpoint } from '../lib/net/endpoint.ts';
import { descriptorOf } from '../lib/net/libc.ts';
import { writeNow } from '../lib/net/write-now.ts';
import { nowMs } from './clock.ts';

export interface ClientHandler {
  established(now: number): void;
  /** Called before and after the messages of one read. */
  reading(now: number): void;
  read(now: number): void;
  /** The bytes are only borrowed. */
  update(bytes: Buffer, start: number, end: number): void;
  closed(cause: string, wasEstablished: boolean): void;
}

/** Reads are handled at once, so all sockets share one buffer. */
const READ_BUFFER = Buffer.allocUnsafeSlow(1 << 16);
/** Where there is none, Node reads. */
let reader: BatchReader | undefined;
const unflushed: ClientSession[] = [];

/** For the sessions that connect from now on. Node's own reading would add a tenth to the generator's work. */
export async function readInBatches(): Promise<void> {
  reader = await BatchReader.open({ slackMs: () => 0, isAhead: () => false, prefetch() {} }).catch(() => undefined);
}

function flushAll(): void {
  for (const session of unflushed) session.flush();
  unflushed.length = 0;
}

export class ClientSession {
  state: 'closed' | 'openSent' | 'openConfirm' | 'established' = 'closed';
  readonly out: ByteWriter = new ByteWriter(512);
  readonly #open: Open;
  readonly #handler: ClientHandler;
  #socket: Socket | undefined;
  #batched: BatchedSocket | undefined;
  #framer = new Framer();
  #holdTimeMs = 0;
  #heardAt = 0;
  #sentAt = 0;
  #flushIsDue = false;

  constructor(open: Open, handler: ClientHandler) {
    this.#open = open;
    this.#handler = handler;
  }

  dial(reflector: Endpoint, localAddress: string | undefined): void {
    const onread = { buffer: READ_BUFFER, callback: (length: number): boolean => this.data(READ_BUFFER, length) };
    const socket = connect({ ...reflector, localAddress, noDelay: true, onread });
    const lose = (cause = 'the reflector closed the connection'): void => {
      if (this.#socket === socket) this.#fail(cause);
    };
    socket.on('error', (error) => lose(error.message)).on('end', lose);
    socket.pause().on('connect', () => {
      const readingEnded = (error?: string): void => lose(error && `read ${error}`);
      this.#batched = { descriptor: descriptorOf(socket) ?? -1, listener: this, hasMore: false, readingEnded };
      if (!reader?.start(this.#batched)) socket.resume();
    });
    this.#socket = socket;
    this.#framer = new Framer();
    this.#holdTimeMs = this.#open.holdTimeSeconds * 1000;
    this.#heardAt = nowMs();
    this.state = 'openSent';
    this.#send(encodeOpen(this.#open));
  }

  flushSoon(): void {
    if (this.#flushIsDue) return;
    this.#flushIsDue = true;
    if (unflushed.push(this) === 1) setImmediate(flushAll);
  }

  flush(): void {
    this.#flushIsDue = false;
    const { out } = this;
    const socket = this.#socket;
    if (out.length === 0) return;
    this.#sentAt = nowMs();
    // Node's stream would cost more than the rest of a roam, so it gets only what the kernel does not take at once.
    const descriptor = socket && !socket.connecting && socket.writableLength === 0 ? (descriptorOf(socket) ?? -1) : -1;
    const written = descriptor < 0 ? 0 : writeNow(descriptor, out.bytes, 0, out.length);
    if (written < out.length) socket?.write(out.take().subarray(written));
    out.clear();
  }

  /** To be called about once a second. */
  tick(now: number): void {
    if (this.state === 'closed' || this.#holdTimeMs === 0) return;
    if (now - this.#heardAt > this.#holdTimeMs) {
      this.#refuse(new SessionFault('holdTimerExpired', `the reflector sent nothing for ${this.#holdTimeMs / 1000} s`));
    } else if (this.state === 'established' && now - this.#sentAt > this.#holdTimeMs / 3) {
      this.#send(KEEPALIVE);
    }
  }

  /** Ends the session without telling the handler: with this NOTIFICATION, or abruptly without one. */
  close(fault?: SessionFault): void {
    if (fault && this.state !== 'openSent') this.#socket?.write(encodeNotification(fault));
    if (this.#batched) reader?.stop(this.#batched);
    this.#batched = undefined;
    this.#socket?.destroy();
    this.#socket = undefined;
    this.out.clear();
    this.state = 'closed';
  }

  data(chunk: Buffer, length: number): boolean {
    const framer = this.#framer;
    const now = nowMs();
    this.#heardAt = now;
    this.#handler.reading(now);
    framer.push(chunk, length);
    try {
      while (this.state !== 'closed' && framer.next()) this.#dispatch(framer, now);
    } catch (error) {
      if (!(error instanceof SessionFault)) throw error;
      this.#refuse(error);
    }
    framer.keepRest();
    this.#handler.read(now);
    return true;
  }

  #send(message: Buffer): void {
    this.out.append(message);
    this.flushSoon();
  }

  #fail(cause: string, fault?: SessionFault): void {
    const wasEstablished = this.state === 'established';
    this.close(fault);
    this.#handler.closed(cause, wasEstablished);
  }

  #refuse(fault: SessionFault): void {
    this.#fail(fault.message, fault);
  }

  #dispatch(framer: Framer, now: number): void {
    const { type } = framer;
    if (type === MessageType.update && this.state === 'established') {
      this.#handler.update(framer.bytes, framer.start, framer.end);
    } else if (type === MessageType.notification) {
      const notification = decodeNotification(framer.body());
      const advice = faultName(notification) === 'badPeerAs' ? `: it is not in AS ${this.#open.asn}, so set --asn` : '';
      this.#fail(`the reflector sent ${describeNotification(notification)}${advice}`);
    } else if (type === MessageType.open && this.state === 'openSent') {
      this.#accept(decodeOpen(framer.body()));
    } else if (type === MessageType.keepalive && this.state === 'openConfirm') {
      this.state = 'established';
      this.#handler.established(now);
    }
  }

  #accept(theirs: Open): void {
    const ours = this.#open;
    if (theirs.asn !== ours.asn) {
      throw new SessionFault('badPeerAs', `the reflector is in AS ${theirs.asn}, not ${ours.asn}: set --asn`);
    }
    const lacking = ours.families.find((family) => !theirs.families.includes(family));
    if (lacking !== undefined) {
      const advice = lacking === Family.rtc ? 'use --filter none or --filter inferred' : 'turn it on there';
      const cause = `the reflector does not offer the ${familyName(lacking).toUpperCase()} family: ${advice}`;
      throw new SessionFault('unsupportedCapability', cause);
    }
    this.#holdTimeMs = Math.min(ours.holdTimeSeconds, theirs.holdTimeSeconds) * 1000;
    this.state = 'openConfirm';
    this.#send(KEEPALIVE);
  }
}
