/**
 * Decides whose messages are read when. A roam is read at once. Peers that send in bulk take turns, a slice each, and
 * give way to a replay. While the workers lag nobody is read, so that TCP slows the peers down and no queue grows here.
 */

import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Tasks } from '../../lib/scheduling/tasks.ts';
import { Worklist } from '../../lib/scheduling/worklist.ts';
import type { Uplink } from '../uplink/uplink.ts';

/** About 400 roams. With more under way, what they leave on the heap lives long enough to make work for the collector. */
const AHEAD_BYTES = 160 * 1024;

export interface PausableReader {
  /** The last that its peer sent was a table rather than a roam. */
  readonly isBulk: boolean;
  /** Does nothing once the connection has closed. */
  resumeReading(): void;
}

export class ReadScheduler {
  readonly #clock: Clock;
  readonly #tasks: Tasks;
  readonly #uplink: Uplink;
  readonly #bulk: Worklist<PausableReader>;
  readonly #roaming = new Set<PausableReader>();

  constructor(clock: Clock, tasks: Tasks, uplink: Uplink) {
    this.#clock = clock;
    this.#tasks = tasks;
    this.#uplink = uplink;
    const blocked = (): boolean => uplink.isFull('bulk');
    this.#bulk = new Worklist(tasks, (reader) => void reader.resumeReading(), { blocked });
    uplink.onWindowOpen(() => this.#resumeRoaming());
  }

  /** The readers that wait for their turn or for the workers. */
  get size(): number {
    return this.#bulk.size + this.#roaming.size;
  }

  /** Whether so many roams are under way that reading more would make none of them quicker. Tables have their own window. */
  get isAhead(): boolean {
    return this.#bulk.size === 0 && this.#uplink.bytesInFlight > AHEAD_BYTES;
  }

  /** Charges the reader for `steps` of work. If this returns false, the reader must pause until it is resumed. */
  mayGoOn(reader: PausableReader, steps: number): boolean {
    if (reader.isBulk) {
      if (!this.#tasks.spend(steps) && !this.#uplink.isFull('bulk')) return true;
      this.#bulk.add(reader);
    } else {
      if (!this.#uplink.isFull('roam')) return true;
      this.#roaming.add(reader);
    }
    return false;
  }

  /** Resumes a reader that has paused by itself, after that time. */
  resumeLater(reader: PausableReader, ms: number): void {
    this.forget(reader);
    this.#clock.after(ms, () => this.#bulk.add(reader));
  }

  forget(reader: PausableReader): void {
    this.#bulk.delete(reader);
    this.#roaming.delete(reader);
  }

  #resumeRoaming(): void {
    for (const reader of this.#roaming) {
      if (this.#uplink.isFull('roam')) return;
      this.#roaming.delete(reader);
      reader.resumeReading();
    }
  }
}
