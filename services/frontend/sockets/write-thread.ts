/**
 * Under load, a third of a front-end's time is the kernel's work on its writes. So when a turn has many, a second
 * thread makes them. It knows only the easy case: at the first socket that does not take all its bytes it halts, and
 * what is queued goes back to the connections.
 */

import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Logger } from 'pino';
import { copyBytes } from '../../lib/bytes/bytes.ts';
import { IdleMeter } from './idle-meter.ts';
import {
  COMPLETED,
  createWriteQueue,
  HALTED,
  JobField,
  jobAt,
  MAX_JOBS,
  MAX_QUEUED_BYTES,
  SUBMITTED,
} from './write-queue.ts';

/** Waking the thread costs more than a few writes do. So the main thread makes a turn's first, and more if it has the time. */
const FEW_WRITES = 8;
/** A front-end that never has this many in a turn is spared the thread's memory. */
const MANY_WRITES = 64;
const IDLE_SHARE_FOR_MANY = 0.4;
/** A halt can fall between our look and our wait, and is then seen this much later. */
const LOOK_AGAIN_MS = 1;

export interface Writer {
  readonly descriptor: number;
  /** The number that follows its last job's. */
  jobsEnd: number;
  /** Writes without the thread. The bytes are only borrowed. */
  writeItself(bytes: Uint8Array, start: number, end: number): void;
}

export class WriteThread {
  /** Writes that the main thread made itself because the queue was full. */
  overflows = 0;
  readonly #queue = createWriteQueue();
  readonly #writers: (Writer | undefined)[] = new Array(MAX_JOBS).fill(undefined);
  readonly #log: Logger;
  readonly #idle = new IdleMeter();
  #mayStart: boolean;
  #isReady = false;
  /** Jobs since the start. Unlike the 32-bit copies in the queue, they do not wrap. `#completed` may lag the thread. */
  #submitted = 0;
  #completed = 0;
  #usedBytes = 0;
  #writesInTurn = 0;
  #ownWrites = FEW_WRITES;

  constructor(log: Logger, hasSpareCore: boolean = availableParallelism() > 1) {
    this.#log = log;
    this.#mayStart = hasSpareCore;
  }

  /** The writes that the thread has yet to make. */
  get queuedWrites(): number {
    this.#catchUp();
    return this.#submitted - this.#completed;
  }

  /** A writer's bytes reach its socket in the order of these calls. They are only borrowed. */
  write(writer: Writer, bytes: Buffer, start: number, end: number): void {
    if (this.#writesInTurn++ === 0) this.#beginTurn();
    const isWorthIt = this.#isReady && this.#writesInTurn > this.#ownWrites;
    const isForThread = isWorthIt || this.#isWriting(writer);
    if (isForThread && this.#hasRoom(end - start)) {
      this.#submit(writer, bytes, start, end);
    } else {
      if (isForThread) this.overflows++;
      this.finish(writer);
      writer.writeItself(bytes, start, end);
    }
  }

  /** Waits until the thread has nothing of this writer's, which must be so before its descriptor is closed. */
  finish(writer: Writer): void {
    const { state } = this.#queue;
    while (this.#isWriting(writer)) {
      Atomics.notify(state, SUBMITTED);
      Atomics.wait(state, COMPLETED, this.#completed | 0, LOOK_AGAIN_MS);
      this.#takeBackIfHalted();
    }
  }

  #isWriting(writer: Writer): boolean {
    if (writer.jobsEnd > this.#completed) this.#catchUp();
    return writer.jobsEnd > this.#completed;
  }

  #hasRoom(bytes: number): boolean {
    return this.#submitted - this.#completed < MAX_JOBS && this.#usedBytes + bytes <= MAX_QUEUED_BYTES;
  }

  #submit(writer: Writer, bytes: Buffer, start: number, end: number): void {
    const { state, jobs } = this.#queue;
    const at = jobAt(this.#submitted);
    this.#writers[this.#submitted % MAX_JOBS] = writer;
    copyBytes(bytes, start, end, this.#queue.bytes, this.#usedBytes);
    jobs[at + JobField.descriptor] = writer.descriptor;
    jobs[at + JobField.start] = this.#usedBytes;
    this.#usedBytes += end - start;
    jobs[at + JobField.end] = this.#usedBytes;
    writer.jobsEnd = ++this.#submitted;
    Atomics.store(state, SUBMITTED, this.#submitted);
  }

  #catchUp(): void {
    const newlyCompleted = (Atomics.load(this.#queue.state, COMPLETED) - this.#completed) | 0;
    for (let left = newlyCompleted; left > 0; left--) this.#writers[this.#completed++ % MAX_JOBS] = undefined;
    if (this.#completed === this.#submitted) this.#usedBytes = 0;
  }

  #takeBackIfHalted(): void {
    const { state, jobs, bytes } = this.#queue;
    if (Atomics.load(state, HALTED) === 0) return;
    this.#catchUp();
    const first = this.#completed;
    const writers = Array.from({ length: this.#submitted - first }, (_, i) => this.#writers[(first + i) % MAX_JOBS]);
    Atomics.store(state, COMPLETED, this.#submitted);
    this.#catchUp();
    for (const [i, writer] of writers.entries()) {
      writer?.writeItself(bytes, jobs[jobAt(first + i) + JobField.start], jobs[jobAt(first + i) + JobField.end]);
    }
    Atomics.store(state, HALTED, 0);
    Atomics.notify(state, HALTED);
  }

  #beginTurn(): void {
    if (this.#isReady) this.#ownWrites = this.#idle.share() > IDLE_SHARE_FOR_MANY ? MANY_WRITES : FEW_WRITES;
    this.#catchUp();
    queueMicrotask(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    if (this.#mayStart && this.#writesInTurn >= MANY_WRITES) this.#start();
    this.#writesInTurn = 0;
    if (this.#submitted > this.#completed) Atomics.notify(this.#queue.state, SUBMITTED);
  };

  /** Starting takes descriptors, of which a storm may have left none. */
  #start(): void {
    this.#mayStart = false;
    const failed = (error: Error): void => {
      if (this.#isReady) throw error;
      this.#log.warn({ cause: error.message }, 'cannot start the writing thread; the main thread goes on writing');
    };
    try {
      const main = new URL('write-thread-main.js', import.meta.url);
      const thread = new Worker(main, { workerData: this.#queue, resourceLimits: { maxYoungGenerationSizeMb: 1 } });
      thread.on('error', failed).on('message', () => {
        this.#isReady = true;
        this.#takeBackIfHalted();
      });
      thread.unref();
    } catch (error) {
      failed(error as Error);
    }
  }
}
