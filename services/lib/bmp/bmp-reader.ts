import { HEADER_BYTES, MARKER_BYTES, MessageType } from '../bgp/message.ts';
import { decodeNotification, describeNotification } from '../bgp/notification.ts';
import { ByteReader, FormatError } from '../bytes/byte-reader.ts';
import { NO_BYTES, readU16, readU32 } from '../bytes/bytes.ts';
import { formatAddress } from '../net/address.ts';
import { printable } from '../text/printable.ts';
import {
  BMP_HEADER_BYTES,
  BMP_VERSION,
  BmpType,
  Information,
  PEER_HEADER_BYTES,
  PeerDownReason,
  PeerField,
  PeerFlag,
  PeerType,
} from './messages.ts';

/** Far above the largest BGP message, or two, with their headers. */
const MAX_BMP_MESSAGE_BYTES = 1 << 20;

/** The per-peer header of the message at hand. It is read only as far as it is asked, and holds until the next. */
export class PeerHeader {
  bytes: Buffer = NO_BYTES;
  at = 0;

  get isLocRib(): boolean {
    return this.bytes[this.at + PeerField.type] === PeerType.locRib;
  }

  get flags(): number {
    return this.isLocRib ? 0 : this.bytes[this.at + PeerField.flags];
  }

  get asn(): number {
    return readU32(this.bytes, this.at + PeerField.asn);
  }

  get identifier(): number {
    return readU32(this.bytes, this.at + PeerField.identifier);
  }

  get address(): string {
    const end = this.at + PeerField.asn;
    return formatAddress(this.bytes, end - (this.flags & PeerFlag.ipv6 ? 16 : 4), end);
  }

  /** What makes it this peer within its feed. The identifier is left out: some routers zero it in Peer Down. */
  get key(): string {
    return this.bytes.toString('latin1', this.at + PeerField.distinguisher, this.at + PeerField.asn);
  }

  /** In milliseconds, or 0 if the router does not know. */
  get time(): number {
    return (
      readU32(this.bytes, this.at + PeerField.time) * 1000 + readU32(this.bytes, this.at + PeerField.time + 4) / 1000
    );
  }
}

/** Text from the router has been made printable. BGP messages come without their header, and are only borrowed. */
export interface BmpHandler {
  initiation(name: string | undefined, description: string | undefined): void;
  termination(): void;
  peerUp(peer: PeerHeader, sentOpen: Buffer, receivedOpen: Buffer): void;
  peerDown(peer: PeerHeader, reason: string): void;
  routeMonitoring(peer: PeerHeader, bytes: Buffer, start: number, end: number): void;
}

/** Cuts a BMP stream into messages. Those that the handler has no use for, unknown types included, are skipped. */
export class BmpReader {
  messages = 0;
  readonly #handler: BmpHandler;
  readonly #from = new ByteReader();
  readonly #peer = new PeerHeader();
  #rest: Buffer = NO_BYTES;

  constructor(handler: BmpHandler) {
    this.#handler = handler;
  }

  /** Throws `FormatError`, after which the stream cannot be followed. */
  push(chunk: Buffer): void {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, chunk]) : chunk;
    let at = 0;
    while (at < bytes.length) {
      if (bytes[at] !== BMP_VERSION)
        throw new FormatError(`a message has BMP version ${bytes[at]}, not ${BMP_VERSION}`);
      if (at + BMP_HEADER_BYTES > bytes.length) break;
      const length = readU32(bytes, at + 1);
      if (length < BMP_HEADER_BYTES || length > MAX_BMP_MESSAGE_BYTES)
        throw new FormatError(`a message claims ${length} bytes`);
      if (at + length > bytes.length) break;
      this.messages++;
      this.#read(bytes[at + BMP_HEADER_BYTES - 1], this.#from.open(bytes, at + BMP_HEADER_BYTES, at + length));
      at += length;
    }
    this.#rest = bytes.subarray(at);
  }

  #read(type: number, from: ByteReader): void {
    const to = this.#handler;
    if (type === BmpType.routeMonitoring) {
      const peer = this.#readPeer(from);
      to.routeMonitoring(peer, from.bytes, skipBgpMessage(from, MessageType.update, 4), from.at);
    } else if (type === BmpType.peerUp) {
      const peer = this.#readPeer(from);
      from.skip(20);
      const [sent, received] = [0, 1].map(() =>
        from.bytes.subarray(skipBgpMessage(from, MessageType.open, 0), from.at),
      );
      to.peerUp(peer, sent, received);
    } else if (type === BmpType.peerDown) {
      to.peerDown(this.#readPeer(from), readDownReason(from));
    } else if (type === BmpType.initiation) {
      const texts = new Map<number, string>();
      while (from.remaining > 0) texts.set(from.u16(), printable(from.slice(from.u16()).toString('utf8', 0, 255)));
      to.initiation(texts.get(Information.name), texts.get(Information.description));
    } else if (type === BmpType.termination) {
      to.termination();
    }
  }

  #readPeer(from: ByteReader): PeerHeader {
    this.#peer.bytes = from.bytes;
    this.#peer.at = from.skip(PEER_HEADER_BYTES);
    return this.#peer;
  }
}

/** Returns where the message's body starts; it ends at the reader's position. */
function skipBgpMessage(from: ByteReader, type: number, shortestBody: number): number {
  const start = from.skip(HEADER_BYTES);
  const bodyBytes = readU16(from.bytes, start + MARKER_BYTES) - HEADER_BYTES;
  if (from.bytes[start + HEADER_BYTES - 1] !== type || bodyBytes < shortestBody) {
    throw new FormatError(`a message does not hold the BGP message of type ${type} that it should`);
  }
  return from.skip(bodyBytes);
}

function readDownReason(from: ByteReader): string {
  const reason = from.u8();
  if (reason === PeerDownReason.localNotification || reason === PeerDownReason.remoteNotification) {
    const body = from.bytes.subarray(from.at + HEADER_BYTES, from.end);
    const what = body.length >= 2 ? describeNotification(decodeNotification(body)) : 'a NOTIFICATION';
    return `the ${reason === PeerDownReason.localNotification ? 'router' : 'peer'} sent ${what}`;
  }
  if (reason === PeerDownReason.localEvent) return 'the router closed the connection';
  if (reason === PeerDownReason.remoteClosed) return 'the peer closed the connection';
  return reason === PeerDownReason.deconfigured ? 'the router stopped monitoring the peer' : `BMP reason ${reason}`;
}
