/**
 * Reads many sockets in one go, in place of Node, which calls back for each. Under load it leaves them unread until what
 * they bring could be sent on anyway. The process then wakes less often, and the lookahead has a batch to work on.
 */

import { Words } from '../bytes/words.ts';
import { Queue } from '../scheduling/queue.ts';
import { type Epoll, openEpoll } from './epoll.ts';

const MAX_BATCH = 256;
/** Room for a dozen roams. It is no power of two, so that the chunks do not all compete for one place in the cache. */
const CHUNK_BYTES = 4160;
const BULK_CHUNK_BYTES = 64 * 1024;
/** With less slack the load is light, and sockets are read as soon as they are ready. */
const SLACK_TO_POLL_MS = 4;
const EMPTY_POLLS_TO_WATCH = 50;
/** So many times in a row, reading waits a millisecond for the work that it has caused. Keepalives must still be read. */
const MAX_WAITS = 25;
/** Ending a session is far more work than a roam. When thousands end at once, the roams must not wait for them. */
const ENDS_PER_TURN = 16;

export interface ReadPlan {
  /** For how long reading can wait without delaying anything. */
  slackMs(): number;
  /** Whether more input would only queue behind what has been read. */
  isAhead(): boolean;
  /** Runs when the listeners have been shown a batch, before they are given it. */
  prefetch(): void;
}

export interface ChunkListener {
  /** The chunk is only borrowed. */
  data(chunk: Buffer, length: number): void;
  /**
   * For the lookahead, where sockets are read in batches: each of these two runs for all of them before any gets `data`.
   * The first reads the listener's own fields, and returns a number that means nothing.
   */
  prefetch?(): number;
  expect?(chunk: Buffer, length: number): void;
}

export interface BatchedSocket {
  readonly descriptor: number;
  readonly listener: ChunkListener | undefined;
  /** Its last read filled the chunk, so it is probably sending a table. */
  hasMore: boolean;
  /** Without an error, the peer has closed the connection. */
  readingEnded(error?: string): void;
}

class Chunk {
  readonly bytes: Buffer;
  readonly read: (descriptor: number) => number;
  socket: BatchedSocket | undefined;
  length = 0;
  /** See `Column`. */
  checksum = 0;

  constructor(bytes: Buffer, epoll: Epoll) {
    // A buffer changes its hidden class when it gets its view, and the parsers should meet only one.
    Words.of(bytes);
    this.bytes = bytes;
    this.read = epoll.readerInto(bytes);
  }
}

export class BatchReader {
  readonly #epoll: Epoll;
  readonly #plan: ReadPlan;
  readonly #sockets: (BatchedSocket | undefined)[] = [];
  readonly #chunks: readonly Chunk[];
  readonly #bulkChunk: Chunk;
  readonly #ended = new Queue<{ readonly socket: BatchedSocket; readonly error: string | undefined }>();
  #isDue = false;
  /** The last batch was full. */
  #isOverrun = false;
  /** It was, or one of its sockets had more than was read. */
  #isBehind = false;
  #emptyPolls = 0;
  #waits = 0;

  /** Throws where the system lacks what it needs. */
  static async open(plan: ReadPlan): Promise<BatchReader> {
    const epoll = await openEpoll(MAX_BATCH, () => reader.#onReady());
    const reader: BatchReader = new BatchReader(epoll, plan);
    return reader;
  }

  private constructor(epoll: Epoll, plan: ReadPlan) {
    const memory = Buffer.allocUnsafeSlow(MAX_BATCH * CHUNK_BYTES);
    const chunkAt = (i: number): Chunk => new Chunk(memory.subarray(i * CHUNK_BYTES, (i + 1) * CHUNK_BYTES), epoll);
    this.#epoll = epoll;
    this.#plan = plan;
    this.#chunks = Array.from({ length: MAX_BATCH }, (_, i) => chunkAt(i));
    this.#bulkChunk = new Chunk(Buffer.allocUnsafeSlow(BULK_CHUNK_BYTES), epoll);
  }

  /** False if Node has to read this one. */
  start(socket: BatchedSocket): boolean {
    const sockets = this.#sockets;
    const { descriptor } = socket;
    if (sockets[descriptor] === socket) return true;
    if (!this.#epoll.add(descriptor)) return false;
    while (sockets.length <= descriptor) sockets.push(undefined);
    sockets[descriptor] = socket;
    return true;
  }

  /** It must be called before the descriptor is closed. */
  stop(socket: BatchedSocket): void {
    if (this.#sockets[socket.descriptor] !== socket) return;
    this.#sockets[socket.descriptor] = undefined;
    this.#epoll.remove(socket.descriptor);
  }

  #onReady(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    if (this.#plan.slackMs() < SLACK_TO_POLL_MS) {
      setImmediate(() => this.#readAll());
      return;
    }
    this.#epoll.watch(false);
    this.#emptyPolls = 0;
    setImmediate(this.#pollAfterSlack);
  }

  /** Watching the set again costs the kernel a look at every socket, so we poll until there is a real lull. */
  readonly #poll = (): void => {
    if (this.#isOverrun && this.#plan.isAhead() && this.#waits++ < MAX_WAITS) {
      setTimeout(this.#poll, 1);
      return;
    }
    this.#waits = 0;
    this.#emptyPolls = this.#readAll() === 0 ? this.#emptyPolls + 1 : 0;
    if (this.#emptyPolls > EMPTY_POLLS_TO_WATCH) this.#epoll.watch(true);
    else if (this.#isBehind) setImmediate(this.#poll);
    else if (this.#emptyPolls === 0) setImmediate(this.#pollAfterSlack);
    else setTimeout(this.#pollAfterSlack, 1);
  };

  /** It asks only once: while other work keeps frames leaving, there is always more slack. */
  readonly #pollAfterSlack = (): void => {
    const slackMs = this.#plan.slackMs();
    if (slackMs < 1) this.#poll();
    else setTimeout(this.#poll, slackMs);
  };

  /** Returns how many sockets were ready. */
  #readAll(): number {
    const chunks = this.#chunks;
    const count = this.#epoll.poll();
    this.#isDue = false;
    this.#isOverrun = count === MAX_BATCH;
    this.#isBehind = this.#isOverrun;
    for (let i = 0; i < count; i++) {
      chunks[i].socket = this.#sockets[this.#epoll.readyAt(i)];
      chunks[i].length = 0;
    }
    for (let i = 0; i < count; i++) if (chunks[i].socket?.hasMore === false) this.#read(chunks[i]);
    if (count > 2) this.#lookAhead(count);
    for (let i = 0; i < count; i++) this.#deliver(chunks[i]);
    for (let i = 0; i < count; i++) {
      const { socket, length } = chunks[i];
      chunks[i].socket = undefined;
      if (socket?.hasMore && length === 0) this.#readBulk(socket);
    }
    return count;
  }

  #lookAhead(count: number): void {
    const chunks = this.#chunks;
    for (let i = 0; i < count; i++) chunks[i].checksum = chunks[i].socket?.listener?.prefetch?.() ?? 0;
    for (let i = 0; i < count; i++) chunks[i].socket?.listener?.expect?.(chunks[i].bytes, chunks[i].length);
    this.#plan.prefetch();
  }

  #readBulk(socket: BatchedSocket): void {
    const chunk = this.#bulkChunk;
    chunk.socket = socket;
    this.#read(chunk);
    this.#deliver(chunk);
    chunk.socket = undefined;
  }

  /** What came before it in the batch may have paused the socket or closed it, and its descriptor may be another's. */
  #read(chunk: Chunk): void {
    const { socket } = chunk;
    chunk.length = 0;
    if (!socket || this.#sockets[socket.descriptor] !== socket) return;
    const length = chunk.read(socket.descriptor);
    if (length > 0) {
      chunk.length = length;
      socket.hasMore = length >= CHUNK_BYTES;
      this.#isBehind ||= socket.hasMore;
      return;
    }
    const error = length < 0 ? this.#epoll.lastError() : undefined;
    if (error === 'EAGAIN' || error === 'EINTR') return;
    this.stop(socket);
    if (this.#ended.size === 0) setImmediate(this.#reportEnded);
    this.#ended.push({ socket, error });
  }

  readonly #reportEnded = (): void => {
    for (let left = Math.min(ENDS_PER_TURN, this.#ended.size); left > 0; left--) {
      const { socket, error } = this.#ended.take();
      socket.readingEnded(error);
    }
    if (this.#ended.size > 0) setImmediate(this.#reportEnded);
  };

  #deliver({ socket, bytes, length }: Chunk): void {
    if (length > 0) socket?.listener?.data(bytes, length);
  }
}
