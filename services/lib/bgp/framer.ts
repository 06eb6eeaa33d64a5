import { NO_BYTES, readU16 } from '../bytes/bytes.ts';
import { Words } from '../bytes/words.ts';
import { HEADER_BYTES, MARKER_BYTES, MAX_MESSAGE_BYTES, MessageType } from './message.ts';
import { SessionFault } from './notification.ts';

const SHORTEST_BY_TYPE: readonly number[] = [0, 29, 23, 21, 19, 23];

/**
 * Cuts a TCP stream into BGP messages and checks each header (RFC 4271 section 6.1). It copies only what is left over
 * at the end of a chunk: after `next`, the message lies in `bytes` from `start` (its header) to `end`.
 */
export class Framer {
  maxMessageBytes: number = MAX_MESSAGE_BYTES;
  bytes: Buffer = NO_BYTES;
  start = 0;
  end = 0;
  type = 0;
  #filled = 0;
  #borrowed = false;

  /** Where what has been received ends in `bytes`. */
  get filled(): number {
    return this.#filled;
  }

  /** The chunk is borrowed until `keepRest`. */
  push(chunk: Buffer, length: number = chunk.length): void {
    const unread = this.#filled - this.end;
    if (unread === 0) {
      this.#hold(chunk, length, true);
      return;
    }
    if (this.#borrowed || this.#filled + length > this.bytes.length) {
      // The spare room keeps a message that trickles in from being copied once for every byte.
      const joined = Buffer.allocUnsafe(2 * unread + length);
      this.bytes.copy(joined, 0, this.end, this.#filled);
      this.#hold(joined, unread, false);
    }
    this.#filled += chunk.copy(this.bytes, this.#filled, 0, length);
  }

  /** Moves to the next whole message, if there is one. */
  next(): boolean {
    const { bytes, end: start } = this;
    if (this.#filled - start < HEADER_BYTES) return false;
    const length = this.#checkHeader(start);
    if (this.#filled - start < length) return false;
    this.start = start;
    this.end = start + length;
    this.type = bytes[start + HEADER_BYTES - 1];
    return true;
  }

  /** Copies what has not been read yet, so that the caller may reuse its chunk. */
  keepRest(): void {
    const unread = this.#filled - this.end;
    if (unread === 0) this.#hold(NO_BYTES, 0, false);
    else if (this.#borrowed) this.#hold(Buffer.from(this.bytes.subarray(this.end, this.#filled)), unread, false);
  }

  /** A view of the current message without its header. */
  body(): Buffer {
    return this.bytes.subarray(this.start + HEADER_BYTES, this.end);
  }

  #hold(bytes: Buffer, filled: number, borrowed: boolean): void {
    this.bytes = bytes;
    this.start = 0;
    this.end = 0;
    this.#filled = filled;
    this.#borrowed = borrowed;
  }

  #checkHeader(start: number): number {
    const { bytes } = this;
    const words = Words.of(bytes);
    for (let at = start; at < start + MARKER_BYTES; at += 4) {
      if (words.getInt32(at) !== -1) throw new SessionFault('notSynchronized', 'a message lacks the BGP marker');
    }
    const lengthAt = start + MARKER_BYTES;
    const length = readU16(bytes, lengthAt);
    const type = bytes[lengthAt + 2];
    const known = type >= MessageType.open && type <= MessageType.routeRefresh;
    if (length < (known ? SHORTEST_BY_TYPE[type] : HEADER_BYTES) || length > this.#longest(type)) {
      const cause = `a message of type ${type} is ${length} bytes long`;
      throw new SessionFault('badMessageLength', cause, bytes.subarray(lengthAt, lengthAt + 2));
    }
    if (!known) throw new SessionFault('badMessageType', `message type ${type} is unknown`, Buffer.of(type));
    return length;
  }

  #longest(type: number): number {
    if (type === MessageType.keepalive) return HEADER_BYTES;
    return type === MessageType.open ? MAX_MESSAGE_BYTES : this.maxMessageBytes;
  }
}
