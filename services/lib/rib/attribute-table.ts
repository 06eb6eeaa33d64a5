/**
 * An *attribute set* is all that a path has besides its NLRI, as one byte string that is built once, by the front-end
 * that received it, and never parsed again unless paths compete:
 *
 *     front-end (4) | session (4) | peer (4) | session start in ms (6) | flags (1) | next hop and attributes as sent
 */

import { ATTRIBUTE_RULES, AttributeCursor } from '../bgp/attributes.ts';
import { bestPath, type Candidate } from '../bgp/best-path.ts';
import { decodeAttributes } from '../bgp/path-attributes.ts';
import type { ByteWriter } from '../bytes/byte-writer.ts';
import { hashBytes, mix, readI32, sameBytes } from '../bytes/bytes.ts';
import { HASH_SEED } from '../tables/hash-index.ts';
import { FIRST_OWN_FIELD, InternTable } from '../tables/intern-table.ts';

const FRONTEND_AT = 0;
const SESSION_AT = 4;
const PEER_AT = 8;
const START_AT = 12;
const FLAGS_AT = 18;
/** Where the part that goes on the wire begins. */
export const PATH_AT = 19;
const FROM_CLIENT = 1;

const SERIAL = FIRST_OWN_FIELD;

export interface PathOrigin {
  readonly frontend: number;
  readonly session: number;
  readonly peer: number;
  readonly startedAt: number;
  readonly isClient: boolean;
}

export function writeOrigin(out: ByteWriter, origin: PathOrigin): ByteWriter {
  out.u32(origin.frontend).u32(origin.session).u32(origin.peer);
  out.u16(origin.startedAt / 2 ** 32).u32(origin.startedAt % 2 ** 32);
  return out.u8(origin.isClient ? FROM_CLIENT : 0);
}

const cursor = new AttributeCursor();

/** Whether bytes from another process are an attribute set that is safe to decode and to send on. */
export function isAttributeSet(bytes: Buffer, start: number, end: number): boolean {
  const nextHopBytes = bytes[start + PATH_AT];
  if (nextHopBytes !== 4 && nextHopBytes !== 16 && nextHopBytes !== 32) return false;
  for (cursor.open(bytes, start + PATH_AT + 1 + nextHopBytes, end); cursor.next(); ) {
    if (ATTRIBUTE_RULES[cursor.type]?.isValid(bytes, cursor.valueStart, cursor.end, 4) === false) return false;
  }
  return cursor.end === end;
}

export class AttributeTable extends InternTable {
  #lastSerial = 0;

  constructor() {
    super(SERIAL + 1);
  }

  protected hash(bytes: Uint8Array, start: number, end: number): number {
    return mix(hashBytes(HASH_SEED, bytes, start, end));
  }

  protected matches(address: number, bytes: Uint8Array, start: number, end: number): boolean {
    const { store } = this;
    const length = end - start;
    return (
      store.length(address) === length && sameBytes(store.page(address), store.start(address), bytes, start, length)
    );
  }

  /** Unlike its row, this number does not pass to the next set when this one goes. Never 0. */
  serial(set: number): number {
    if (this.rows.get(set, SERIAL) === 0) {
      this.#lastSerial = (this.#lastSerial % 0x7fffffff) + 1;
      this.rows.set(set, SERIAL, this.#lastSerial);
    }
    return this.rows.get(set, SERIAL);
  }

  frontend(set: number): number {
    return this.#integer(set, FRONTEND_AT);
  }

  session(set: number): number {
    return this.#integer(set, SESSION_AT);
  }

  peer(set: number): number {
    return this.#integer(set, PEER_AT);
  }

  isFromClient(set: number): boolean {
    const address = this.address(set);
    return (this.store.page(address)[this.store.start(address) + FLAGS_AT] & FROM_CLIENT) !== 0;
  }

  sameSession(a: number, b: number): boolean {
    return a === b || (this.session(a) === this.session(b) && this.frontend(a) === this.frontend(b));
  }

  pathBytes(set: number): number {
    return this.store.length(this.address(set)) - PATH_AT;
  }

  /** A view of the next hop and attributes, in the form that `UpdateWriter.announce` takes. */
  path(set: number): Buffer {
    return this.store.view(this.address(set)).subarray(PATH_AT);
  }

  /** Whether a peer could not tell the two apart, as with one route from both sessions of one AP. */
  sameOnWire(a: number, b: number): boolean {
    return a === b || (this.pathBytes(a) === this.pathBytes(b) && this.path(a).equals(this.path(b)));
  }

  indexOfBest(sets: readonly number[], isMacRoute: boolean): number {
    const candidates = sets.map((set) => this.candidate(set));
    return candidates.indexOf(bestPath(candidates, isMacRoute));
  }

  candidate(set: number): Candidate {
    const bytes = this.store.view(this.address(set));
    return {
      attributes: decodeAttributes(bytes, PATH_AT + 1 + bytes[PATH_AT]),
      peer: this.peer(set),
      sessionStart: bytes.readUIntBE(START_AT, 6),
      sessionKey: this.session(set) * 2 ** 21 + (this.frontend(set) >>> 11),
    };
  }

  #integer(set: number, at: number): number {
    const address = this.address(set);
    return readI32(this.store.page(address), this.store.start(address) + at);
  }
}
