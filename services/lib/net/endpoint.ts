import { isIPv6 } from 'node:net';
import { isLoopback, parseAddress } from './address.ts';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** `HOST:PORT` or `[IPv6]:PORT`. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([\w.-]+)):(\d{1,5})$/.exec(text.trim()) ?? [];
  if (port === undefined || Number(port) > 0xffff || (bracketed && !isIPv6(bracketed))) return undefined;
  return { host: bracketed ?? plain, port: Number(port) };
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopbackHost(host: string): boolean {
  const address = parseAddress(host);
  return address ? isLoopback(address) : host === 'localhost';
}
