/**
 * One range under one lease. It shares no table with another range, so giving it up is dropping this object.
 *
 * Gaining a range, a lost frame and a front-end that comes back are all the same thing here: we ask for a replay,
 * sweep what it does not repeat, and answer with a snapshot.
 */

import { FormatError } from '../../lib/bytes/byte-reader.ts';
import { SessionPhase, type UplinkHeader } from '../../lib/link/uplink.ts';
import { GLANCE, type Walk } from '../../lib/runtime/tasks.ts';
import type { Downlink } from '../downlink.ts';
import { Confirmations } from './confirmations.ts';
import type { RangeContext } from './context.ts';
import { Feed } from './feed.ts';
import { Intake, type IntakeEvents } from './intake.ts';
import { Rib } from './rib.ts';

/** A new owner waits for a front-end whose replay has stalled for this long at most… */
const STALLED_REPLAY_MS = 1000;
/** …and for one that is still advancing this long. */
const SLOW_REPLAY_MS = 20_000;

export class Range implements IntakeEvents {
  readonly lease: number;
  readonly rib: Rib;
  readonly #context: RangeContext;
  readonly #confirmations: Confirmations;
  /**
   * A new owner sends nothing until every front-end has replayed. Before that it could offer a backup in place of a
   * best path that it has not heard yet.
   */
  #isOpen = false;
  #firstReplayedAt: number | undefined;

  constructor(range: number, lease: number, context: RangeContext) {
    this.lease = lease;
    this.rib = new Rib(range, context);
    this.#context = context;
    this.#confirmations = new Confirmations(this.rib.feeds);
  }

  /** Whether every attached front-end has its snapshot. */
  get isSynced(): boolean {
    return [...this.rib.feeds.values()].every((feed) => !feed.downlink || feed.phase === 'synced');
  }

  feedOf(frontend: number): Feed {
    const { feeds, range } = this.rib;
    const feed = feeds.get(frontend) ?? new Feed(range, frontend, this.#context.clock.now());
    feeds.set(frontend, feed);
    return feed;
  }

  attach(downlink: Downlink): void {
    const feed = this.feedOf(downlink.frontend);
    feed.suspend(this.#context.clock.now());
    feed.downlink = downlink;
    downlink.writer().claim(this.rib.range, this.lease, 0);
  }

  detach(frontend: number): void {
    const feed = this.rib.feeds.get(frontend);
    if (!feed) return;
    feed.suspend(this.#context.clock.now());
    feed.downlink = undefined;
    const { generation } = feed;
    const obsolete = (): boolean => this.rib.isReleased || feed.generation !== generation;
    this.#context.tasks.start(this.#displace(feed), { obsolete });
  }

  receive(header: UplinkHeader, frame: Buffer): void {
    const { clock, counters, log } = this.#context;
    const { rib } = this;
    const feed = rib.feeds.get(header.frontend);
    if (!feed?.downlink) return;
    const now = clock.now();
    const verdict = feed.admitFrame(header, now);
    if (verdict === 'ignore') return;
    if (verdict === 'gap') {
      counters.gaps++;
      log.info({ range: rib.range }, 'frames from a front-end were lost; asking for a replay');
      feed.downlink.writer().claim(rib.range, this.lease, feed.epoch);
      return;
    }
    feed.heardAt = now;
    this.#context.reportSoon(rib.range);
    if (header.wantsConfirmation) this.#confirmations.request(feed);
    rib.receivedAt = feed.isServed ? header.receivedAt : 0;
    try {
      new Intake(rib, feed, this).apply(frame);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      counters.framesMalformed++;
      log.warn(
        { range: rib.range, cause: error.message },
        'a frame from a front-end is malformed; asking for a replay',
      );
      feed.suspend(now);
      feed.downlink.writer().claim(rib.range, this.lease, feed.epoch);
    } finally {
      rib.receivedAt = 0;
    }
  }

  replayed(feed: Feed): void {
    this.#context.counters.replays++;
    feed.phase = 'sweeping';
    this.#context.tasks.start(this.#sweep(feed), { obsolete: feed.obsolescence() });
  }

  /** Tells the front-ends how far we have got. */
  report(): void {
    if (this.#confirmations.pending) this.#confirmations.advance(this.#context.clock.now());
    const congested = this.#context.isCongested();
    for (const feed of this.rib.feeds.values()) feed.report(congested);
  }

  heartbeat(): void {
    const { rib } = this;
    const now = this.#context.clock.now();
    rib.sessions.expire(now);
    rib.members.expire();
    rib.stations.expire(now);
    const welcome = rib.stations.welcome(now);
    if (welcome) this.#context.tasks.start(welcome, { obsolete: () => rib.isReleased });
    this.#serve();
    for (const feed of rib.feeds.values()) {
      const isEmpty = feed.sessions.size === 0 && rib.sessions.closed.size === 0;
      if (!feed.downlink && isEmpty && !this.#confirmations.pending) this.#retire(feed);
    }
    this.report();
  }

  release(): void {
    this.rib.isReleased = true;
    this.rib.stations.release();
    for (const feed of this.rib.feeds.values()) feed.suspend(this.#context.clock.now());
  }

  *#sweep(feed: Feed): Walk {
    yield* this.rib.sweep(feed);
    yield* this.rib.delivery.reviewAll(feed);
    feed.phase = 'replayed';
    feed.hasReplayed = true;
    this.rib.sessions.closeSuperseded(feed);
    this.#firstReplayedAt ??= this.#context.clock.now();
    this.#serve();
  }

  #serve(): void {
    if (!this.#isOpen) {
      if (!this.#hasHeardEnough()) return;
      this.#isOpen = true;
    }
    for (const feed of this.rib.feeds.values()) {
      if (feed.phase !== 'replayed') continue;
      feed.phase = 'sending';
      this.rib.delivery.startWalk(feed, this.#sendSnapshot(feed));
    }
  }

  #hasHeardEnough(): boolean {
    const since = this.#firstReplayedAt;
    if (since === undefined) return false;
    const now = this.#context.clock.now();
    const isAwaited = (feed: Feed): boolean =>
      feed.phase === 'sweeping' ||
      (feed.downlink !== undefined && !feed.hasReplayed && now - Math.max(since, feed.heardAt) < STALLED_REPLAY_MS);
    return now - since > SLOW_REPLAY_MS || ![...this.rib.feeds.values()].some(isAwaited);
  }

  *#sendSnapshot(feed: Feed): Walk {
    yield* this.rib.stations.review();
    // Prefixes may have changed while the feed waited.
    yield* this.rib.delivery.reviewAll(feed);
    yield* this.rib.snapshot(feed);
    feed.writer().synced();
    feed.phase = 'synced';
    feed.snapshots++;
  }

  *#displace(feed: Feed): Walk {
    const { clock, tasks } = this.#context;
    for (const session of feed.sessions.values()) {
      if (session.isLive) this.rib.sessions.makeStale(session, SessionPhase.displaced, clock.now());
      if (tasks.spend(4 * GLANCE)) yield;
    }
  }

  #retire(feed: Feed): void {
    this.rib.feeds.delete(feed.frontend);
    const obsolete = (): boolean => this.rib.isReleased || this.rib.feeds.has(feed.frontend);
    this.#context.tasks.start(this.rib.delivery.reviewAll(feed), { obsolete });
  }
}
