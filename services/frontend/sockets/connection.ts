import type { ChunkListener } from '../../lib/net/batch-reader.ts';
import type { Endpoint } from '../../lib/net/endpoint.ts';
import type { Cancel } from '../../lib/scheduling/clock.ts';
import type { DialEntry } from '../../settings/settings.ts';

/** A peer's TCP connection, as the front-end's logic sees it. No method calls the listener before it returns. */
export interface Connection {
  readonly remote: Endpoint;
  readonly local: Endpoint;
  /** For setting options, where there is a real socket. */
  readonly descriptor?: number;
  /** Some of what was written still waits for the peer to read. The listener hears `drained` when that ends. */
  readonly isBlocked: boolean;
  /** The bytes are only borrowed. */
  write(bytes: Buffer, start: number, end: number): void;
  pause(): void;
  resume(): void;
  /** Gives what has been written a moment to arrive. The listener hears nothing more. */
  close(): void;
}

export interface ConnectionListener extends ChunkListener {
  drained(): void;
  ended(cause: string): void;
}

/** What the logic needs of the operating system besides the connections that it is handed. */
export interface Sockets {
  /** Exactly one of the two callbacks runs, unless it is cancelled first. Neither runs before this returns. */
  connect(
    entry: DialEntry,
    accept: (connection: Connection) => ConnectionListener,
    fail: (cause: string) => void,
  ): Cancel;
  /** From now on the connection takes no packet that has passed more routers. Returns what is wrong, if anything is. */
  limitHops(descriptor: number, hops: number): string | undefined;
}
