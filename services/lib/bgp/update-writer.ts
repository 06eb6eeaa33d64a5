import { ByteWriter } from '../bytes/byte-writer.ts';
import { NO_BYTES } from '../bytes/bytes.ts';
import { AttributeType, Flag, OPTIONAL } from './attributes.ts';
import { familyOfCode } from './families.ts';
import { beginMessage, endMessage, HEADER_BYTES, MAX_MESSAGE_BYTES, MessageType } from './message.ts';
import { writePadded } from './next-hop.ts';
import type { RouteFamily } from './route-family.ts';
import { storedRouteBytes } from './stored-route.ts';

/** Header, two length fields, the multiprotocol attribute's header with a one-byte length, and the family. */
const FIXED_BYTES = HEADER_BYTES + 4 + 3 + 3;
const ATTRIBUTES_AT = HEADER_BYTES + 4;

/** The size of an UPDATE that announces one route of at most 217 bytes. See `UpdateWriter.announce` for `pathBytes`. */
export function announcementBytes(pathBytes: number, nlriBytes: number): number {
  return FIXED_BYTES + pathBytes + 1 + nlriBytes;
}

/** Joins a next hop and encoded attributes into the form that `UpdateWriter.announce` takes. */
export function encodePath(nextHop: Uint8Array, attributes: Uint8Array): Buffer {
  return Buffer.concat([Buffer.of(nextHop.length), nextHop, attributes]);
}

/**
 * Packs routes into as few UPDATEs as fit: call `announce` or `withdraw`, `add` each route, then `finish`. The
 * multiprotocol attribute comes first and a message never has both kinds (RFC 7606 section 5.1).
 */
export class UpdateWriter {
  readonly out: ByteWriter;
  maxMessageBytes: number = MAX_MESSAGE_BYTES;
  /** How many messages it has finished. */
  messages = 0;
  readonly #nlri = new ByteWriter();
  #family = 0;
  #routes: RouteFamily | undefined;
  #path: Buffer = NO_BYTES;
  #pathStart = 0;
  #attributesStart = 0;
  #pathEnd = 0;
  #messageStart = -1;

  constructor(out: ByteWriter) {
    this.out = out;
  }

  /** A path is the next hop's length in one byte, the next hop, and the encoded attributes. */
  announce(family: number, path: Buffer, start = 0, end: number = path.length): this {
    this.finish();
    this.#family = family;
    this.#routes = familyOfCode(family);
    this.#path = path;
    this.#pathStart = start;
    this.#attributesStart = end > start ? start + 1 + path[start] : start;
    this.#pathEnd = end;
    return this;
  }

  withdraw(family: number): this {
    return this.announce(family, NO_BYTES);
  }

  /** The caller has checked with `announcementBytes` that this route alone would fit. */
  add(nlri: Uint8Array, start = 0, end: number = nlri.length): this {
    const { out } = this;
    const trailer = this.#pathEnd - this.#attributesStart + 1;
    if (out.length - this.#messageStart + (end - start) + trailer > this.maxMessageBytes) this.finish();
    if (this.#messageStart < 0) this.#begin();
    out.append(nlri, start, end);
    return this;
  }

  /** Like `add`, for a route in stored form. In a session with ADD-PATH it needs a path identifier. */
  addStored(bytes: Uint8Array, at: number, pathId?: number): this {
    const conversion = this.#routes?.conversion;
    const end = at + storedRouteBytes(bytes, at);
    if (!conversion && pathId === undefined) return this.add(bytes, at, end);
    const nlri = this.#nlri.clear();
    if (pathId !== undefined) nlri.u32(pathId);
    if (conversion) conversion.write(nlri, bytes, at, this.#pathEnd === this.#pathStart);
    else nlri.append(bytes, at, end);
    return this.add(nlri.bytes, 0, nlri.length);
  }

  endOfRib(family: number): this {
    this.withdraw(family).#begin();
    return this.finish();
  }

  finish(): this {
    const start = this.#messageStart;
    if (start < 0) return this;
    const { out } = this;
    const lengthAt = start + ATTRIBUTES_AT + 2;
    const length = out.length - lengthAt - 1;
    if (length <= 0xff) {
      out.bytes[lengthAt] = length;
    } else {
      out.u8(0).bytes.copyWithin(lengthAt + 2, lengthAt + 1, lengthAt + 1 + length);
      out.bytes[start + ATTRIBUTES_AT] |= Flag.extendedLength;
      out.setU16(lengthAt, length);
    }
    out.append(this.#path, this.#attributesStart, this.#pathEnd);
    out.setU16(start + ATTRIBUTES_AT - 2, out.length - start - ATTRIBUTES_AT);
    endMessage(out, start);
    this.#messageStart = -1;
    this.messages++;
    return this;
  }

  #begin(): void {
    const { out } = this;
    const announces = this.#pathEnd > this.#pathStart;
    this.#messageStart = beginMessage(out, MessageType.update);
    // No routes outside the attributes. The two lengths that are still 0 are filled in by `finish`.
    const type = announces ? AttributeType.mpReach : AttributeType.mpUnreach;
    out
      .u32(0)
      .u16((OPTIONAL << 8) | type)
      .u32(this.#family);
    if (!announces) return;
    const padding = this.#routes?.nextHopPadding ?? 0;
    if (padding > 0) writePadded(out, this.#path, this.#pathStart, padding);
    else out.append(this.#path, this.#pathStart, this.#attributesStart);
    out.u8(0);
  }
}
