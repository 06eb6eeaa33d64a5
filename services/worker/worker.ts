/** A worker's logic: its ranges, joined to the bus and to the front-ends' streams. Which ranges it owns is decided outside. */

import type { Logger } from 'pino';
import type { Directory } from '../cluster/directory.ts';
import { readUplinkHeader } from '../cluster/frames/uplink.ts';
import { ALL_RANGES, lowestRange, rangeBit } from '../cluster/ranges.ts';
import { routeLayoutFor } from '../cluster/route-layout.ts';
import { type Bus, HEARTBEAT_MS, type Stream, type StreamListener, Subject } from '../cluster/transport.ts';
import { Tuning } from '../cluster/tuning.ts';
import { FormatError } from '../lib/bytes/byte-reader.ts';
import { type Cancel, type Clock, coalesce } from '../lib/scheduling/clock.ts';
import { Tasks } from '../lib/scheduling/tasks.ts';
import type { Layout } from '../lib/tables/layout.ts';
import type { Settings } from '../settings/settings.ts';
import { WorkerCounters } from './counters.ts';
import type { Downlink } from './downlink.ts';
import { FrameBatches } from './frame-batches.ts';
import { FrontendStreams, type StreamEvents } from './frontend-streams.ts';
import { OtherReflector } from './mobility/other-reflector.ts';
import { Forecast } from './prediction/forecast.ts';
import type { RangeContext } from './range/context.ts';
import { Range } from './range/range.ts';

export interface WorkerEnvironment {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly log: Logger;
  readonly bus: Bus;
  readonly directory: Directory;
  readonly tuning?: Tuning;
}

export class Worker implements RangeContext {
  settings: Settings;
  readonly clock: Clock;
  readonly log: Logger;
  readonly tuning: Tuning;
  readonly tasks: Tasks;
  readonly routeLayout: Layout;
  readonly counters: WorkerCounters = new WorkerCounters();
  readonly forecast: Forecast = new Forecast();
  readonly otherReflector: OtherReflector = new OtherReflector();
  readonly ranges: Map<number, Range> = new Map();
  readonly streams: FrontendStreams;
  /** Hears that a front-end follows this lease for the range, and refuses any that is not newer. */
  onFenced: (range: number, lease: number) => void = () => {};
  readonly #bus: Bus;
  /** Ranges that we are subscribed to; those in `ranges` as well have been claimed from the front-ends. */
  readonly #leases = new Map<number, { readonly lease: number; readonly unsubscribe: Cancel }>();
  readonly #endTurnSoon: () => void;
  readonly #stopHeartbeat: Cancel;
  readonly #stopBatches: Cancel | undefined;
  #batches: FrameBatches | undefined;
  #rangesToReport = 0;

  constructor({ settings, clock, log, bus, directory, tuning = Tuning.USUAL }: WorkerEnvironment) {
    this.settings = settings;
    this.clock = clock;
    this.log = log;
    this.tuning = tuning;
    this.tasks = new Tasks(clock, tuning.sliceSteps);
    this.routeLayout = routeLayoutFor(settings, tuning, 'range');
    this.#bus = bus;
    this.#endTurnSoon = coalesce(clock, () => this.#endTurn());
    this.streams = new FrontendStreams({
      clock,
      log,
      directory,
      counters: this.counters,
      tuning,
      events: this.#streamEvents(),
    });
    this.#stopBatches = bus.batches?.subscribe(directory.self.id, (frames) => this.#receiveBatch(frames));
    this.#stopHeartbeat = clock.every(HEARTBEAT_MS, () => this.#heartbeat());
  }

  /** By front-end. */
  get downlinks(): ReadonlyMap<number, Downlink> {
    return this.streams.downlinks;
  }

  /** As a mask. */
  get ownedRanges(): number {
    return [...this.#leases.keys()].reduce((mask, range) => mask | rangeBit(range), 0);
  }

  /** Whether every front-end has a snapshot of every range that we own. */
  get isSynced(): boolean {
    return this.ranges.size === this.#leases.size && [...this.ranges.values()].every((range) => range.isSynced);
  }

  get graceMs(): number {
    return this.settings.failover.graceSeconds * 1000;
  }

  leaseOf(range: number): number | undefined {
    return this.#leases.get(range)?.lease;
  }

  own(range: number, lease: number): void {
    this.release(range);
    this.counters.rangesGained++;
    const claim = (): void => {
      if (this.leaseOf(range) !== lease) return;
      this.streams.rangeGained();
      const owned = new Range(range, lease, this);
      this.ranges.set(range, owned);
      for (const downlink of this.downlinks.values()) owned.attach(downlink);
    };
    const unsubscribe = this.#bus.subscribe(Subject.range(range), (frame) => this.#receive(frame), claim);
    this.#leases.set(range, { lease, unsubscribe });
    this.forecast.rangesOwned = this.#leases.size;
  }

  release(range: number): void {
    const held = this.#leases.get(range);
    if (!held) return;
    held.unsubscribe();
    this.#leases.delete(range);
    this.ranges.get(range)?.release();
    this.ranges.delete(range);
    this.forecast.rangesOwned = this.#leases.size;
    this.counters.rangesLost++;
  }

  /** Takes a stream from a front-end. */
  accept(stream: Stream): StreamListener {
    return this.streams.accept(stream);
  }

  stop(): void {
    this.#stopHeartbeat();
    this.#stopBatches?.();
    for (const range of this.#leases.keys()) this.release(range);
    this.streams.stop();
    this.tasks.clear();
  }

  isCongested(): boolean {
    return this.streams.isCongested;
  }

  reportSoon(range: number): void {
    this.#rangesToReport |= rangeBit(range);
    this.#endTurnSoon();
  }

  absentMs(frontend: number): number {
    return this.streams.absentMs(frontend);
  }

  #receiveBatch(frames: readonly Buffer[]): void {
    this.#batches ??= new FrameBatches(this.ranges);
    this.#batches.prefetch(frames);
    for (const frame of frames) this.#receive(frame);
  }

  #receive(frame: Buffer): void {
    this.counters.framesReceived++;
    try {
      const header = readUplinkHeader(frame);
      const range = this.ranges.get(header.range);
      if (range?.lease === header.lease) range.receive(header, frame);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      this.counters.framesMalformed++;
      this.log.warn({ cause: error.message }, 'dropped a frame that no front-end of this version sent');
    }
  }

  #streamEvents(): StreamEvents {
    return {
      attached: (downlink) => {
        for (const range of this.ranges.values()) range.attach(downlink);
      },
      detached: (frontend) => {
        for (const range of this.ranges.values()) range.detach(frontend);
        this.tasks.wake();
      },
      fenced: (range, lease) => this.onFenced(range, lease),
      receipted: () => {
        this.tasks.wake();
        this.#rangesToReport = ALL_RANGES;
        this.#endTurnSoon();
      },
      written: this.#endTurnSoon,
    };
  }

  #endTurn(): void {
    for (let rest = this.#rangesToReport; rest !== 0; rest &= rest - 1) this.ranges.get(lowestRange(rest))?.report();
    this.#rangesToReport = 0;
    this.streams.flush();
  }

  #heartbeat(): void {
    this.streams.heartbeat(this.settings.gracefulRestart.deadlineSeconds * 1000);
    for (const range of this.ranges.values()) range.heartbeat();
    this.tasks.wake();
  }
}
