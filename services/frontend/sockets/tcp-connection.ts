/**
 * A peer's socket, with as little of Node's stream machinery in the way as it allows. A roam costs two reads and three
 * writes, and these are much of a front-end's work.
 *
 * A `BatchReader` reads it. Without one Node does, into one buffer that all sockets share. Writes go straight to the descriptor, from this thread or the
 * writing one, and only what the kernel does not take is left to Node.
 */

import { Socket, type SocketConstructorOpts } from 'node:net';
import { formatAddress, parseAddress, unmapped } from '../../lib/net/address.ts';
import type { BatchedSocket, BatchReader } from '../../lib/net/batch-reader.ts';
import type { Endpoint } from '../../lib/net/endpoint.ts';
import { writeNow } from '../../lib/net/write-now.ts';
import type { Connection, ConnectionListener } from './connection.ts';
import type { Writer, WriteThread } from './write-thread.ts';

const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);

/** Closing a socket with unread input resets it, which can cost the peer our NOTIFICATION. So we wait for its close. */
const LINGER_MS = 1000;

type WithHandle = Socket & { _handle: { fd: number } | null };

function endpoint(host = '', port = 0): Endpoint {
  const address = parseAddress(host);
  return { host: address ? formatAddress(unmapped(address)) : host, port };
}

/** Node closes the descriptor by itself when a read fails, and the next connection may get its number. */
class WatchedSocket extends Socket {
  beforeClose: (() => void) | undefined;

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    this.beforeClose?.();
    super._destroy(error, done);
  }
}

export class TcpConnection implements Connection, Writer, BatchedSocket {
  readonly remote: Endpoint;
  readonly local: Endpoint;
  /** Negative where the platform has none. */
  readonly descriptor: number;
  jobsEnd = 0;
  hasMore = false;
  readonly #socket: WatchedSocket;
  readonly #thread: WriteThread;
  #reader: BatchReader | undefined;
  #listener: ConnectionListener | undefined;
  #queuedWrites = 0;
  #isClosed = false;

  /** `accepted` comes from a server with `pauseOnConnect`. */
  constructor(
    accepted: Socket,
    thread: WriteThread,
    accept: (connection: Connection) => ConnectionListener,
    reader?: BatchReader,
  ) {
    this.#thread = thread;
    this.#reader = reader;
    this.remote = endpoint(accepted.remoteAddress, accepted.remotePort);
    this.local = endpoint(accepted.localAddress, accepted.localPort);
    // Node offers `onread` only to a socket that we construct, so the handle moves into one.
    const handle = (accepted as WithHandle)._handle;
    (accepted as WithHandle)._handle = null;
    accepted.destroy();
    this.descriptor = handle?.fd ?? -1;
    const onread = { buffer: readBuffer, callback: (length: number): void => this.#listener?.data(readBuffer, length) };
    this.#socket = new WatchedSocket({ handle, onread, pauseOnCreate: true } as SocketConstructorOpts);
    this.#socket.beforeClose = () => {
      this.#isClosed = true;
      thread.finish(this);
      this.#reader?.stop(this);
    };
    this.#socket.on('end', () => this.readingEnded());
    this.#socket.on('error', (error: NodeJS.ErrnoException) => this.readingEnded(error.code ?? error.message));
    this.resume();
    const listener = accept(this);
    if (!this.#isClosed) this.#listener = listener;
  }

  get isBlocked(): boolean {
    return this.#queuedWrites > 0;
  }

  get listener(): ConnectionListener | undefined {
    return this.#listener;
  }

  readingEnded(error?: string): void {
    this.#reader?.stop(this);
    this.#listener?.ended(error ? `the connection failed (${error})` : 'the peer closed the connection');
  }

  write(bytes: Buffer, start: number, end: number): void {
    if (this.#canWriteNow) this.#thread.write(this, bytes, start, end);
    else this.writeItself(bytes, start, end);
  }

  /** Node's own write tells a full buffer from a broken connection. */
  writeItself(bytes: Uint8Array, start: number, end: number): void {
    if (this.#isClosed) return;
    const written = this.#canWriteNow ? writeNow(this.descriptor, bytes, start, end) : 0;
    if (start + written === end) return;
    this.#queuedWrites++;
    this.#socket.write(Buffer.from(bytes.subarray(start + written, end)), () => {
      if (--this.#queuedWrites === 0) this.#listener?.drained();
    });
  }

  pause(): void {
    if (this.#reader) this.#reader.stop(this);
    else this.#socket.pause();
  }

  resume(): void {
    if (this.#isClosed || this.#reader?.start(this)) return;
    this.#reader = undefined;
    this.#socket.resume();
  }

  close(): void {
    const socket = this.#socket;
    this.#thread.finish(this);
    this.#reader?.stop(this);
    this.#isClosed = true;
    this.#listener = undefined;
    if (socket.destroyed) return;
    if (this.isBlocked) {
      // A plain close would leave the kernel offering our unread data to a peer that does not take it.
      socket.resetAndDestroy();
      return;
    }
    const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
    socket.once('close', () => clearTimeout(timer));
    socket.resume().end();
  }

  get #canWriteNow(): boolean {
    return !this.#isClosed && this.#queuedWrites === 0 && this.descriptor >= 0;
  }
}
