/**
 * One range of a worker on a clock of its own, with front-ends that a test scripts record by record. It shows orders of
 * events that whole front-ends reach only by chance, and it counts work where another test would have to time it.
 */

import { pino } from 'pino';
import { DownlinkReader } from '../../services/cluster/frames/downlink.ts';
import { encodePolicy } from '../../services/cluster/frames/policy.ts';
import {
  readUplinkHeader,
  SessionPhase,
  type SessionRecord,
  UplinkWriter,
} from '../../services/cluster/frames/uplink.ts';
import { rangeOf } from '../../services/cluster/ranges.ts';
import { HEARTBEAT_MS } from '../../services/cluster/transport.ts';
import { Tuning } from '../../services/cluster/tuning.ts';
import { routeKey } from '../../services/lib/bgp/stored-route.ts';
import { EVERY_TARGET, type Target } from '../../services/lib/bgp/target.ts';
import { encodePath } from '../../services/lib/bgp/update-writer.ts';
import { ByteWriter } from '../../services/lib/bytes/byte-writer.ts';
import { AttributeTable, writeOrigin } from '../../services/lib/rib/attribute-table.ts';
import { Tasks } from '../../services/lib/scheduling/tasks.ts';
import { ByteStore } from '../../services/lib/tables/byte-store.ts';
import { FAST_LAYOUT } from '../../services/lib/tables/layout.ts';
import { Rows } from '../../services/lib/tables/rows.ts';
import { WorkerCounters } from '../../services/worker/counters.ts';
import { Downlink } from '../../services/worker/downlink.ts';
import { OtherReflector } from '../../services/worker/mobility/other-reflector.ts';
import { Forecast } from '../../services/worker/prediction/forecast.ts';
import { Range } from '../../services/worker/range/range.ts';
import type { Route } from './routes.ts';

export const GRACE_MS = 30_000;
const RANGE = 0;
const HIGH = 0x0002fde8;
const MAX_FRAME_BYTES = 128 * 1024;
const EMPTY_FRAME_BYTES = new UplinkWriter().length;
const USUAL_POLICY = { membership: 'all', staticTargets: [], mayJoin: [EVERY_TARGET], lingerSeconds: 0 };

/** Targets that fall into the rig's range. */
export function targetsInRange(count: number): Target[] {
  const targets: Target[] = [];
  for (let low = 1; targets.length < count; low++) if (rangeOf(HIGH, low) === RANGE) targets.push({ high: HIGH, low });
  return targets;
}

export const [TARGET, OTHER_TARGET] = targetsInRange(2);

/** How many fields of any table are read while the action runs. */
export function workOf(action: () => void): number {
  const { get } = Rows.prototype;
  let reads = 0;
  Rows.prototype.get = function (row, field) {
    reads++;
    return get.call(this, row, field);
  };
  try {
    action();
  } finally {
    Rows.prototype.get = get;
  }
  return reads;
}

export class RangeRig {
  readonly context;
  readonly frontends: ScriptedFrontend[] = [];
  range: Range;
  now = 1_700_000_000_000;
  isBusDown = false;
  #pending: (() => void)[] = [];

  constructor(tuning = Tuning.USUAL) {
    const clock = { now: () => this.now, soon: (action: () => void) => this.#pending.push(action) };
    this.context = {
      clock,
      tuning,
      log: pino({ level: 'silent' }),
      tasks: new Tasks(clock, tuning.sliceSteps),
      counters: new WorkerCounters(),
      forecast: new Forecast(),
      otherReflector: new OtherReflector(),
      graceMs: GRACE_MS,
      isCongested: () => this.frontends.some(({ downlink }) => downlink?.isCongested),
      reportSoon: () => {},
      routeLayout: FAST_LAYOUT,
      absentMs: (id: number) => Math.max(0, this.now - (this.frontends[id - 1]?.diedAt ?? this.now)),
    };
    this.range = new Range(RANGE, 1, this.context);
  }

  /** One that is in sync, and has no sessions yet. */
  frontend(): ScriptedFrontend {
    const frontend = new ScriptedFrontend(this, this.frontends.length + 1);
    this.frontends.push(frontend);
    frontend.attach().replay();
    return frontend;
  }

  /** The range gets a new owner, which knows nothing. The front-ends that live attach to it. */
  move(): void {
    this.range.release();
    this.range = new Range(RANGE, this.range.lease + 1, this.context);
    for (const frontend of this.frontends) if (frontend.downlink) frontend.attach();
  }

  /** One turn of the worker's event loop. Returns whether it has more to do. */
  turn(): boolean {
    for (const frontend of this.frontends) frontend.send();
    for (const action of this.#pending.splice(0)) action();
    this.range.report();
    for (const frontend of this.frontends) frontend.read();
    return this.#pending.length > 0;
  }

  settle(): void {
    while (this.turn());
  }

  pass(ms: number): void {
    for (let left = ms; left > 0; left -= HEARTBEAT_MS) {
      this.settle();
      this.now += Math.min(left, HEARTBEAT_MS);
      for (const frontend of this.frontends) frontend.send(true);
      this.range.heartbeat();
    }
    this.settle();
  }
}

interface HeldOffer {
  readonly target: Target;
  readonly attributes: Buffer;
  readonly nlri: Buffer;
  epoch: number;
}

export class ScriptedFrontend {
  readonly id: number;
  /** By target and route. */
  readonly offers = new Map<string, HeldOffer>();
  /** The reasons, by session and target. */
  readonly admissions = new Map<string, number>();
  readonly prefixes = new Map<number, readonly object[]>();
  readonly out = new UplinkWriter();
  downlink: Downlink | undefined;
  diedAt: number | undefined;
  hearsBus = true;
  isReading = true;
  isSynced = false;
  retractions = 0;
  admits = 0;
  claims = 0;
  progress = { consumed: 0, settled: 0, confirmed: 0 };
  sequence = 0;
  readonly #rig: RangeRig;
  readonly #sets = new AttributeTable();
  readonly #store = new ByteStore();
  readonly #peers = new Map<number, number>();
  readonly #frameBytes: number[] = [];
  #unread: Buffer[] = [];
  #epoch = 0;

  constructor(rig: RangeRig, id: number) {
    this.#rig = rig;
    this.id = id;
  }

  /** What counts against its window. */
  get unconsumedBytes(): number {
    return this.#frameBytes.slice(this.progress.consumed).reduce((a, b) => a + b, 0);
  }

  attach(): this {
    const { counters, tuning } = this.#rig.context;
    this.#unread = [];
    const stream = { send: (frame: Buffer) => this.#unread.push(frame), close: () => {} };
    this.downlink = new Downlink(stream, { frontend: this.id }, counters, () => {}, tuning);
    this.#rig.range.attach(this.downlink);
    return this;
  }

  /** Its stream closes, and it lives on. */
  detach(): void {
    this.#rig.settle();
    this.downlink = undefined;
    this.#rig.range.detach(this.id);
  }

  kill(): void {
    this.detach();
    this.diedAt = this.#rig.now;
  }

  beginEpoch(): this {
    this.out.clear();
    this.#epoch++;
    this.sequence = 0;
    this.#frameBytes.length = 0;
    this.isSynced = false;
    return this.policy(0, {});
  }

  replay(records: (frontend: this) => unknown = () => {}): this {
    records(this.beginEpoch());
    this.out.replayed();
    this.#rig.settle();
    return this;
  }

  policy(id: number, changes: object): this {
    this.out.policy(id, encodePolicy({ ...USUAL_POLICY, ...changes }));
    return this;
  }

  /** It speaks RTC and is still sending its table, unless `record` says otherwise. */
  session(id: number, peer: number, record: Partial<SessionRecord> = {}): this {
    const staleMs = record.staleMs ?? GRACE_MS;
    const usual = { policy: 0, phase: SessionPhase.loading, speaksRtc: true, staleMs, extensionMs: staleMs };
    this.#peers.set(id, peer);
    this.#writer().session({ id, peer, ...usual, ...record });
    return this;
  }

  /** A session that gets every route, so that `offers` shows the range's table. */
  watch(): this {
    return this.session(999_999, -this.id, { speaksRtc: false });
  }

  announce(session: number, { nlri, nextHop, attributes }: Route, targets = [TARGET]): this {
    const origin = { frontend: this.id, session, peer: this.#peers.get(session), startedAt: session, isClient: true };
    const set = writeOrigin(new ByteWriter(), origin).append(encodePath(nextHop, attributes)).take();
    this.#withStored(set, nlri, (row, address) => {
      for (const { high, low } of targets)
        this.#writer().attributes(this.#sets, row).path(high, low, 1, this.#store, address);
    });
    return this;
  }

  withdraw(session: number, { nlri }: Route, { high, low } = TARGET): this {
    const address = this.#store.put(nlri, 0, nlri.length);
    this.#writer().withdraw(session, high, low, this.#store, address);
    this.#store.free(address);
    return this;
  }

  join(session: number, { high, low } = TARGET): this {
    this.#writer().join(session, high, low);
    return this;
  }

  leave(session: number, { high, low } = TARGET): this {
    this.#writer().leave(session, high, low);
    return this;
  }

  /** Hands back the offers that the last snapshot did not repeat. */
  handBack(): this {
    for (const { target, attributes, nlri, epoch } of this.offers.values()) {
      if (epoch === this.#epoch) continue;
      this.#withStored(attributes, nlri, (row, address) =>
        this.#writer().attributes(this.#sets, row).leftover(target.high, target.low, 1, false, this.#store, address),
      );
    }
    return this;
  }

  holds({ key }: Route, target = TARGET): boolean {
    return this.offers.has(`${target.low} ${key}`);
  }

  /** The session whose path it holds for the route. */
  winner({ key }: Route, target = TARGET): number | undefined {
    return this.offers.get(`${target.low} ${key}`)?.attributes.readInt32BE(4);
  }

  reasons(session: number, target = TARGET): number {
    return this.admissions.get(`${session} ${target.low}`) ?? 0;
  }

  send(evenIfEmpty = false): this {
    const { range, isBusDown } = this.#rig;
    if (!this.downlink || (!evenIfEmpty && this.out.length === EMPTY_FRAME_BYTES)) return this;
    const header = { range: RANGE, frontend: this.id, lease: range.lease, epoch: this.#epoch, receivedAt: 0 };
    const frame = this.out.finish({ ...header, sequence: ++this.sequence, wantsConfirmation: false });
    this.#frameBytes.push(frame.length);
    if (this.hearsBus && !isBusDown) range.receive(readUplinkHeader(frame), frame);
    return this;
  }

  /** Applies what the worker has sent, or just `frames` frames of it, and says so. */
  read(frames = this.isReading ? Number.POSITIVE_INFINITY : 0): void {
    this.downlink?.flush();
    for (const frame of this.#unread.splice(0, frames)) {
      const records = this.#records();
      const reader = new DownlinkReader(frame, {
        range: (_, epoch) => (epoch === this.#epoch ? records : undefined),
        claim: () => this.claims++,
      });
      while (!reader.finished) reader.readRecord();
      this.downlink?.received({ applied: reader.sequence });
      this.#rig.context.tasks.wake();
    }
  }

  #writer(): UplinkWriter {
    if (this.out.length > MAX_FRAME_BYTES) this.send();
    return this.out;
  }

  #withStored(set: Buffer, nlri: Buffer, use: (row: number, address: number) => void): void {
    const [row, address] = [this.#sets.acquire(set, 0, set.length), this.#store.put(nlri, 0, nlri.length)];
    use(row, address);
    this.#sets.release(row);
    this.#store.free(address);
  }

  #records() {
    let attributes: Buffer;
    const nlriAt = (bytes: Buffer, at: number) => bytes.subarray(at, at + 2 + bytes[at + 1]);
    return {
      attributes: (bytes: Buffer, start: number, end: number) => {
        attributes = bytes.subarray(start, end);
      },
      offer: (high: number, low: number, _version: number, _pinned: boolean, bytes: Buffer, at: number) => {
        const nlri = nlriAt(bytes, at);
        this.offers.set(`${low} ${routeKey(nlri)}`, { target: { high, low }, attributes, nlri, epoch: this.#epoch });
      },
      retract: (_: number, low: number, bytes: Buffer, at: number) => {
        if (this.offers.delete(`${low} ${routeKey(nlriAt(bytes, at))}`)) this.retractions++;
      },
      forget: (_: number, low: number) => {
        for (const [key, { target }] of this.offers) if (target.low === low) this.offers.delete(key);
      },
      admit: (session: number, _: number, low: number, reasons: number) => {
        this.admits++;
        this.admissions.set(`${session} ${low}`, reasons);
      },
      dismiss: (session: number, _: number, low: number) => this.admissions.delete(`${session} ${low}`),
      admitPrefixes: (session: number, prefixes: readonly object[]) => this.prefixes.set(session, prefixes),
      synced: () => {
        this.isSynced = true;
      },
      progress: (progress: ScriptedFrontend['progress']) => {
        this.progress = progress;
      },
      receivedAt: () => {},
    };
  }
}
