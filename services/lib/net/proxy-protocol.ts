/**
 * The header with which a load balancer says whose connection it carries: HAProxy's PROXY protocol, versions 1 (a line
 * of text) and 2 (binary). The parser keeps no state: call it with all that has arrived until it answers.
 */

import { isIPv4, isIPv6 } from 'node:net';
import { ByteReader, FormatError } from '../bytes/byte-reader.ts';
import { readU16 } from '../bytes/bytes.ts';
import { formatAddress, parseAddress, unmapped } from './address.ts';
import type { Endpoint } from './endpoint.ts';

/** Without addresses, the connection is the proxy's own (a health check) or of a kind that it cannot describe. */
export interface ProxyHeader {
  /** How many bytes the header takes. What follows belongs to the connection. */
  readonly length: number;
  readonly source?: Endpoint;
  readonly destination?: Endpoint;
}

/** Room for the TLVs of any known load balancer, and the most that a caller has to buffer. */
export const MAX_PROXY_HEADER_BYTES = 4096;

const TEXT_SIGNATURE = Buffer.from('PROXY ');
const MAX_TEXT_BYTES = 107;
const BINARY_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const BINARY_FIXED_BYTES = 16;
const Command = { local: 0, proxy: 1 } as const;
const Transport = { unspecified: 0, stream: 1 } as const;
const AddressFamily = { ipv4: 1, ipv6: 2, unix: 3 } as const;

/** `undefined` asks for more bytes. Throws `FormatError` as soon as no more bytes could make it a header. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader | undefined {
  if (mayBeginWith(bytes, BINARY_SIGNATURE)) return parseBinary(bytes);
  if (mayBeginWith(bytes, TEXT_SIGNATURE)) return parseText(bytes);
  throw new FormatError('the connection does not begin with a PROXY header; make the proxy send one');
}

function mayBeginWith(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return signature.compare(bytes, 0, length, 0, length) === 0;
}

function parseText(bytes: Buffer): ProxyHeader | undefined {
  const end = bytes.subarray(0, MAX_TEXT_BYTES).indexOf('\r\n');
  if (end < 0) {
    if (bytes.length < MAX_TEXT_BYTES) return undefined;
    throw new FormatError(`the PROXY line does not end within ${MAX_TEXT_BYTES} bytes`);
  }
  const length = end + 2;
  const [, protocol, ...fields] = bytes.toString('latin1', 0, end).split(' ');
  if (protocol === 'UNKNOWN') return { length };
  if (protocol !== 'TCP4' && protocol !== 'TCP6') throw new FormatError('the PROXY line is not TCP4, TCP6 or UNKNOWN');
  if (fields.length !== 4) throw new FormatError('the PROXY line does not have two addresses and two ports');
  const read = (host: string, port: string): Endpoint => {
    const address = (protocol === 'TCP4' ? isIPv4(host) : isIPv6(host)) && parseAddress(host);
    if (!address) throw new FormatError(`an address in the PROXY line is not valid for ${protocol}`);
    if (!/^(?:0|[1-9]\d*)$/.test(port) || Number(port) > 0xffff) {
      throw new FormatError('a port in the PROXY line is not a number from 0 to 65535');
    }
    return endpoint(address, Number(port));
  };
  return { length, source: read(fields[0], fields[2]), destination: read(fields[1], fields[3]) };
}

function parseBinary(bytes: Buffer): ProxyHeader | undefined {
  if (bytes.length < BINARY_FIXED_BYTES) return undefined;
  const [version, command] = [bytes[12] >> 4, bytes[12] & 0x0f];
  const [family, transport] = [bytes[13] >> 4, bytes[13] & 0x0f];
  const length = BINARY_FIXED_BYTES + readU16(bytes, 14);
  if (version !== 2) throw new FormatError(`the PROXY header has the unknown version ${version}`);
  if (command > Command.proxy) throw new FormatError(`the PROXY header has the unknown command ${command}`);
  if (length > MAX_PROXY_HEADER_BYTES) {
    throw new FormatError(`the PROXY header is ${length} bytes long, and we take ${MAX_PROXY_HEADER_BYTES}`);
  }
  if (bytes.length < length) return undefined;
  if (command === Command.local) return { length };
  if (family > AddressFamily.unix) throw new FormatError(`the PROXY header has the unknown address family ${family}`);
  if (transport > Transport.stream) throw new FormatError('the PROXY header does not describe a stream');
  if (transport === Transport.unspecified || (family !== AddressFamily.ipv4 && family !== AddressFamily.ipv6)) {
    return { length };
  }
  const addressBytes = family === AddressFamily.ipv4 ? 4 : 16;
  const reader = new ByteReader(bytes, BINARY_FIXED_BYTES, length);
  if (reader.remaining < 2 * addressBytes + 4) throw new FormatError('the PROXY header is too short for its addresses');
  // TLVs may follow. We need none of them, and the length steps over them.
  const [source, destination] = [reader.slice(addressBytes), reader.slice(addressBytes)];
  return { length, source: endpoint(source, reader.u16()), destination: endpoint(destination, reader.u16()) };
}

function endpoint(address: Buffer, port: number): Endpoint {
  return { host: formatAddress(unmapped(address)), port };
}
