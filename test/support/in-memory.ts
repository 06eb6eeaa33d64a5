/** Front-ends and a worker joined in memory, on a clock that the test turns. Work is counted in turns, never timed. */

import { type Logger, pino } from 'pino';
import { Directory } from '../../services/cluster/directory.ts';
import { MemoryTransport } from '../../services/cluster/memory-transport.ts';
import { ALL_RANGES, RANGE_COUNT } from '../../services/cluster/ranges.ts';
import type { Dial } from '../../services/cluster/transport.ts';
import { Tuning } from '../../services/cluster/tuning.ts';
import { buildFrontend, type Frontend } from '../../services/frontend/wiring.ts';
import type { Clock } from '../../services/lib/scheduling/clock.ts';
import { parseSettings } from '../../services/settings/schema.ts';
import { startOnlyWorker } from '../../services/worker/only-worker.ts';
import type { Worker } from '../../services/worker/worker.ts';
import { type PeerOptions, SpeakerProtocol } from './speaker-protocol.ts';

const READ_BYTES = 65_536;
const SILENT = pino({ level: 'silent' });

class TurnClock implements Clock {
  #now = 1_700_000_000_000;
  #soon: (() => void)[] = [];
  readonly #timers = new Set<{ at: number; action: () => void }>();

  get isIdle(): boolean {
    return this.#soon.length === 0;
  }

  now = () => this.#now;
  soon = (action: () => void) => void this.#soon.push(action);

  after(ms: number, action: () => void) {
    const timer = { at: this.#now + ms, action };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }

  every(ms: number, action: () => void) {
    const repeat = () => {
      cancel = this.after(ms, repeat);
      action();
    };
    let cancel = this.after(ms, repeat);
    return () => cancel();
  }

  /** One turn of the event loop, which takes a millisecond unless given. */
  turn(ms = 1): void {
    this.#now += ms;
    for (const timer of [...this.#timers]) if (timer.at <= this.#now && this.#timers.delete(timer)) timer.action();
    for (const action of this.#soon.splice(0)) action();
  }
}

export class InMemoryReflector {
  readonly frontend: Frontend;
  readonly worker: Worker;
  readonly #clock = new TurnClock();
  readonly #bus = new MemoryTransport(this.#clock);
  readonly #tuning: Tuning;
  readonly #dial: Dial;
  readonly #setBlocked = new Map<SpeakerProtocol, (isBlocked: boolean) => void>();
  #parts = 0;
  #peers = 0;

  constructor(written: object = {}, tuning = Tuning.USUAL, log: Logger = SILENT) {
    this.#tuning = tuning;
    [this.worker, this.#dial] = startOnlyWorker(this.#newPart('worker', written, SILENT));
    this.frontend = this.addFrontend(written, log);
  }

  /** Returns once it has every range. */
  addFrontend(written: object = {}, log: Logger = SILENT): Frontend {
    const frontend = buildFrontend({ ...this.#newPart('frontend', written, log), dial: this.#dial });
    this.turnsUntil(() => frontend.view.uplink.syncedRanges === RANGE_COUNT);
    return frontend;
  }

  /** Throws if that takes more than a million turns. */
  turnsUntil(condition: () => boolean): number {
    for (let turns = 0; turns < 1_000_000; turns++) {
      if (condition()) return turns;
      this.#clock.turn();
    }
    throw new Error(`this never came true: ${condition}`);
  }

  turn(count = 1): void {
    for (let i = 0; i < count; i++) this.#clock.turn();
  }

  /** Lets this much time pass in one step, in which each timer fires at most once, and then does the work that is due. */
  skip(ms: number): void {
    this.#clock.turn(ms);
    while (!this.#clock.isIdle) this.#clock.turn(0);
  }

  /** Runs until there has been no work for some turns. */
  settle(): void {
    let idleTurns = 0;
    this.turnsUntil(() => {
      const { egress, reads, inbox } = this.frontend.view;
      const isBusy = egress.catchUp.size + egress.postponed.size + reads.size + inbox.size > 0;
      idleTurns = this.#clock.isIdle && !isBusy ? idleTurns + 1 : 0;
      return idleTurns > 20;
    });
  }

  reload(written: object): void {
    this.frontend.reload(parseSettings(written));
  }

  /** Returns once the session is established. What the peer sends is read a socket's worth in each turn. */
  connect(options: PeerOptions = {}, frontend = this.frontend, onClose = () => {}): SpeakerProtocol {
    const clock = this.#clock;
    let unread = Buffer.alloc(0);
    const sent: Buffer[] = [];
    let isPaused = false;
    let isReadDue = false;
    const readSoon = () => {
      if (isReadDue || isPaused || unread.length + sent.length === 0) return;
      isReadDue = true;
      clock.soon(() => {
        isReadDue = false;
        if (isPaused) return;
        if (sent.length > 0) unread = Buffer.concat([unread, ...sent.splice(0)]);
        const chunk = unread.subarray(0, READ_BYTES);
        unread = unread.subarray(chunk.length);
        listener.data(chunk, chunk.length);
        readSoon();
      });
    };
    const identifier = `10.9.${++this.#peers >> 8}.${this.#peers & 255}`;
    const speaker = new SpeakerProtocol({ identifier, holdTimeSeconds: 0, ...options }, (bytes) => {
      sent.push(bytes);
      readSoon();
    });
    const connection = {
      remote: { host: '127.0.0.1', port: this.#peers },
      local: { host: '127.0.0.1', port: 179 },
      isBlocked: false,
      write: (bytes, start, end) => speaker.receive(Buffer.from(bytes.subarray(start, end))),
      pause: () => {
        isPaused = true;
      },
      resume: () => {
        isPaused = false;
        readSoon();
      },
      close: () => {
        isPaused = true;
        onClose();
      },
    };
    const listener = frontend.accept(connection);
    this.#setBlocked.set(speaker, (isBlocked) => {
      connection.isBlocked = isBlocked;
      if (!isBlocked) listener.drained();
    });
    speaker.start();
    this.turnsUntil(() => speaker.established && !isReadDue);
    return speaker;
  }

  /** Makes the peer's socket seem full. What is written to it arrives all the same. */
  setBlocked(peer: SpeakerProtocol, isBlocked: boolean): void {
    this.#setBlocked.get(peer)?.(isBlocked);
  }

  #newPart(role: 'frontend' | 'worker', written: object, log: Logger) {
    const [clock, bus, id] = [this.#clock, this.#bus, ++this.#parts];
    const self = { role, id, name: role, address: role, ranges: role === 'worker' ? ALL_RANGES : 0 };
    const directory = new Directory(bus, clock, () => self);
    return { settings: parseSettings(written), clock, log, bus, tuning: this.#tuning, directory };
  }
}
