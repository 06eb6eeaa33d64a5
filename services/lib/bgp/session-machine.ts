/**
 * The state machine of a session (RFC 4271 section 8), without sockets or timers: bytes and the time go
 * in, and calls to a handler come out.
 *
 * Where the peer has dialled, we wait for its OPEN before sending ours (DelayOpen), because its identifier may choose
 * what we offer.
 */

import { EVPN, familiesIn, familyBits } from './families.ts';
import { Framer } from './framer.ts';
import {
  HEADER_BYTES,
  KEEPALIVE,
  MAX_EXTENDED_MESSAGE_BYTES,
  MessageType,
  Refresh,
  readSpacedFamily,
} from './message.ts';
import { formatIdentifier } from './notation.ts';
import {
  decodeNotification,
  describeNotification,
  encodeNotification,
  hardReset,
  type Notification,
  SessionFault,
} from './notification.ts';
import { decodeOpen, encodeFamilyCapability, encodeOpen, type GracefulRestart, type Open } from './open.ts';

export type SessionState = 'connected' | 'openConfirm' | 'established' | 'closed';

export interface SessionEnd {
  readonly by: 'us' | 'peer' | 'transport';
  readonly cause: string;
  /** The NOTIFICATION as it was on the wire, if there was one. */
  readonly notification?: Notification;
  /** Our reason, if it was we who ended the session. */
  readonly fault?: SessionFault;
}

export interface Welcome {
  readonly open: Open;
  readonly keepaliveSeconds: number;
  /** The AS that the peer must be in: ours unless given, or with `external` any other. */
  readonly peerAs?: number | 'external';
}

/** A method may throw a `SessionFault` to end the session with that NOTIFICATION. */
export interface SessionHandler {
  send(message: Buffer): void;
  /** Decides what to answer to the peer's OPEN. */
  opened(open: Open): Welcome;
  established(): void;
  /** The whole message, header included. The bytes are only borrowed. */
  update(bytes: Buffer, start: number, end: number): void;
  /** `subtype` is a `Refresh`. */
  refresh(family: number, subtype: number): void;
  /** Asked before each message and after the last. Returning false stops reading until `resume`. */
  mayReadOn(): boolean;
  /** Sees every whole message before it is acted on. */
  received(bytes: Buffer, start: number, end: number): void;
  closed(end: SessionEnd): void;
}

export class SessionMachine {
  state: SessionState = 'connected';
  /** As negotiated; 0 turns both timers off. */
  holdTimeMs: number;
  keepaliveMs = 0;
  heardAt: number;
  #keepaliveSentAt = 0;
  #hasSentOpen = false;
  #hasEnhancedRefresh = false;
  /** The peer's capability, once both sides have offered one. */
  #gracefulRestart: GracefulRestart | undefined;
  readonly #framer = new Framer();
  readonly #handler: SessionHandler;

  constructor(handler: SessionHandler, now: number, openTimeoutMs: number) {
    this.#handler = handler;
    this.heardAt = now;
    this.holdTimeMs = openTimeoutMs;
  }

  /** For a connection that we have dialled. The handler must welcome the peer with this same OPEN. */
  sendOpen(open: Open): void {
    this.#hasSentOpen = true;
    this.#handler.send(encodeOpen(open));
  }

  /** The chunk may be reused once this returns. */
  receive(chunk: Buffer, length: number, now: number): void {
    if (this.state === 'closed') return;
    this.#framer.push(chunk, length);
    this.resume(now);
  }

  /** Reads what `receive` will need, for a lookahead. The result means nothing. */
  prefetch(): number {
    return this.#framer.end ^ Number(this.heardAt > 0);
  }

  /** While a message is handled: where the input that follows it in the same bytes ends. */
  get inputEnd(): number {
    return this.#framer.filled;
  }

  /** Goes on with the messages that are already here. */
  resume(now: number): void {
    const framer = this.#framer;
    try {
      while (this.state !== 'closed' && this.#handler.mayReadOn() && framer.next()) {
        this.heardAt = now;
        this.#handler.received(framer.bytes, framer.start, framer.end);
        this.#dispatch(now);
      }
      framer.keepRest();
    } catch (error) {
      if (!(error instanceof SessionFault)) throw error;
      this.stop(error);
    }
  }

  /** Runs the timers. A keepalive that would fall due before the next tick goes now. */
  tick(now: number, untilNextTickMs: number): void {
    if (this.state === 'closed' || this.holdTimeMs === 0) return;
    if (now - this.heardAt >= this.holdTimeMs) {
      const awaited = this.state === 'connected' ? 'no OPEN' : 'nothing';
      this.stop(new SessionFault('holdTimerExpired', `the peer sent ${awaited} for ${this.holdTimeMs / 1000} s`));
    } else if (this.state !== 'connected' && now + untilNextTickMs - this.#keepaliveSentAt > this.keepaliveMs) {
      this.sendKeepalive(now);
    }
  }

  /** No timer runs out before this. An OPEN may yet shorten them, so until it comes, any time could be too late. */
  get nextTickAt(): number {
    if (this.state === 'connected') return 0;
    if (this.holdTimeMs === 0) return Number.POSITIVE_INFINITY;
    return Math.min(this.heardAt + this.holdTimeMs, this.#keepaliveSentAt + this.keepaliveMs);
  }

  sendKeepalive(now: number): void {
    this.#keepaliveSentAt = now;
    this.#handler.send(KEEPALIVE);
  }

  stop(fault: SessionFault): void {
    if (this.state === 'closed') return;
    const notification = notificationFor(fault, this.#gracefulRestart);
    if (notification) this.#handler.send(encodeNotification(notification));
    this.#close({ by: 'us', cause: fault.message, notification, fault });
  }

  transportClosed(cause: string): void {
    this.#close({ by: 'transport', cause });
  }

  #close(end: SessionEnd): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.#handler.closed(end);
  }

  #dispatch(now: number): void {
    const { bytes, start, end, type } = this.#framer;
    if (type === MessageType.notification) {
      const notification = decodeNotification(this.#framer.body());
      this.#close({ by: 'peer', cause: `the peer sent ${describeNotification(notification)}`, notification });
    } else if (this.state === 'established') {
      if (type === MessageType.update) this.#handler.update(bytes, start, end);
      else if (type === MessageType.open) throw unexpected('unexpectedInEstablished', type, 'an established session');
      else if (type === MessageType.routeRefresh) this.#readRefresh(bytes, start, end);
    } else if (this.state === 'connected') {
      if (type !== MessageType.open) throw unexpected('unexpectedInOpenSent', type, 'place of an OPEN');
      this.#answer(decodeOpen(this.#framer.body()), now);
    } else {
      if (type !== MessageType.keepalive) throw unexpected('unexpectedInOpenConfirm', type, 'place of a KEEPALIVE');
      this.state = 'established';
      this.#handler.established();
    }
  }

  /** RFC 7313 section 5. */
  #readRefresh(bytes: Buffer, start: number, end: number): void {
    const subtype = bytes[start + HEADER_BYTES + 2];
    const isMarker = this.#hasEnhancedRefresh && (subtype === Refresh.begin || subtype === Refresh.end);
    if (isMarker && end - start !== HEADER_BYTES + 4) {
      throw new SessionFault(
        'invalidRefreshLength',
        `a refresh marker is ${end - start} bytes long`,
        bytes.subarray(start, end),
      );
    }
    if (isMarker || subtype === Refresh.request || subtype === Refresh.probe || subtype === Refresh.answer)
      this.#handler.refresh(readSpacedFamily(bytes, start + HEADER_BYTES), subtype);
  }

  #answer(theirs: Open, now: number): void {
    const { open: ours, keepaliveSeconds, peerAs = ours.asn } = this.#handler.opened(theirs);
    checkOpen(theirs, ours, peerAs);
    this.holdTimeMs = Math.min(ours.holdTimeSeconds, theirs.holdTimeSeconds) * 1000;
    this.keepaliveMs = Math.min(keepaliveSeconds * 1000, this.holdTimeMs / 3);
    // Having offered to take extended messages we must take them, whatever the peer offered (RFC 8654 section 4).
    if (ours.extendedMessages) this.#framer.maxMessageBytes = MAX_EXTENDED_MESSAGE_BYTES;
    this.#gracefulRestart = ours.gracefulRestart && theirs.gracefulRestart;
    this.#hasEnhancedRefresh = ours.enhancedRefresh === true && theirs.enhancedRefresh === true;
    this.state = 'openConfirm';
    this.#keepaliveSentAt = now;
    this.#handler.send(this.#hasSentOpen ? KEEPALIVE : Buffer.concat([encodeOpen(ours), KEEPALIVE]));
  }
}

/**
 * A peer without the N bit flushes our routes on any NOTIFICATION, and keeps them if the connection just closes
 * (RFC 4724 section 4). A peer with it keeps them on any but a Hard Reset (RFC 8538 section 4).
 */
function notificationFor(fault: SessionFault, restart: GracefulRestart | undefined): Notification | undefined {
  if (restart?.survivesNotification) return fault.ending === 'hard' ? hardReset(fault) : fault;
  return restart && fault.ending === 'planned' ? undefined : fault;
}

/** RFC 6608. */
function unexpected(
  fault: 'unexpectedInOpenSent' | 'unexpectedInOpenConfirm' | 'unexpectedInEstablished',
  type: number,
  where: string,
): SessionFault {
  return new SessionFault(fault, `a message of type ${type} came in ${where}`, Buffer.of(type));
}

export function isExpectedAs(theirs: number, ours: number, peerAs: Welcome['peerAs'] = ours): boolean {
  return peerAs === 'external' ? theirs !== ours && theirs !== 0 : theirs === peerAs;
}

/** RFC 4271 section 6.2, RFC 6286 section 2.2, RFC 5492 section 3. */
function checkOpen(theirs: Open, ours: Open, peerAs: number | 'external'): void {
  if (!isExpectedAs(theirs.asn, ours.asn, peerAs)) {
    const wanted = peerAs === 'external' ? 'its group is for external peers' : `its group is for AS ${peerAs}`;
    const expectation = peerAs === ours.asn ? `we reflect within AS ${ours.asn}` : wanted;
    throw new SessionFault('badPeerAs', `the peer is in AS ${theirs.asn}, and ${expectation}`);
  }
  if (theirs.identifier === 0 || (theirs.identifier === ours.identifier && theirs.asn === ours.asn)) {
    const identifier = formatIdentifier(theirs.identifier);
    throw new SessionFault('badBgpIdentifier', `the BGP Identifier ${identifier} is zero or our own`);
  }
  if (theirs.holdTimeSeconds === 1 || theirs.holdTimeSeconds === 2) {
    throw new SessionFault('unacceptableHoldTime', `a hold time of ${theirs.holdTimeSeconds} s is below 3 s`);
  }
  // Families are agreed only here, so a peer that activates EVPN a moment later needs a new session to be heard. RTC
  // alone carries nothing either.
  const offered = familiesIn(familyBits(ours.families));
  if (!offered.some(({ code }) => theirs.families.includes(code))) {
    const titles = offered.map((family) => (family === EVPN ? 'L2VPN EVPN' : family.title)).join(' or ');
    const cause = `the peer does not offer the ${titles} family; activate it for this neighbor`;
    throw new SessionFault(
      'unsupportedCapability',
      cause,
      Buffer.concat(offered.map(({ code }) => encodeFamilyCapability(code))),
    );
  }
}
