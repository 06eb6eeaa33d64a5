import type { PrefixIndex } from '../../lib/rib/prefix-index.ts';
import { type Clock, coalesce } from '../../lib/runtime/clock.ts';
import { Budget } from '../../lib/runtime/tasks.ts';
import type { Tables } from '../tables.ts';
import { BacklogLists, Waiting } from './backlog.ts';
import { Flood, type FloodScope } from './flood.ts';
import type { Offers } from './offers.ts';
import type { Receiver } from './receiver.ts';
import { UpdateBatch } from './update-batch.ts';
import type { Views } from './views.ts';

/** A write to a socket costs about as much as building this many routes. */
const STEPS_PER_WRITE = 10;
const STEPS_PER_TURN = 10_000;
/**
 * While peers send faster than we read, the queue is served over this many turns. When every AP sends its table at once, each is then
 * written a few times and not once for each route, and writes are most of that work.
 */
const CROWDED_TURNS = 128;
const CROWDED_MIN_WRITES = 4;

export interface OutboxScope {
  readonly clock: Clock;
  readonly tables: Tables;
  readonly offers: Offers;
  readonly views: Views;
  readonly byPrefix: PrefixIndex<Receiver>;
}

/** Keeps the receivers that have something to send, and writes once to each of their sockets in a turn. */
export class Outbox implements FloodScope {
  readonly tables: Tables;
  readonly offers: Offers;
  readonly byPrefix: PrefixIndex<Receiver>;
  readonly lists: BacklogLists = new BacklogLists();
  readonly batch: UpdateBatch;
  readonly flood: Flood;
  readonly #budget = new Budget(STEPS_PER_TURN);
  readonly #flushSoon: () => void;
  readonly #isCrowded: () => boolean;
  #queue: Receiver[] = [];
  #next = 0;

  constructor({ clock, tables, offers, views, byPrefix }: OutboxScope, isCrowded: () => boolean) {
    this.#isCrowded = isCrowded;
    this.tables = tables;
    this.offers = offers;
    this.byPrefix = byPrefix;
    this.batch = new UpdateBatch(tables, offers, views);
    this.flood = new Flood(this);
    this.#flushSoon = coalesce(clock, () => this.flush());
  }

  /** Notes that the receiver's view of a route has changed. `held` and `visible` say whether it had and has one. */
  note(receiver: Receiver, route: number, held: boolean, visible: boolean): void {
    const { backlog } = receiver;
    const waiting = backlog.get(route);
    if (waiting === Waiting.no) {
      backlog.set(this.tables.routes.retain(route), held ? Waiting.held : Waiting.unsent);
      this.enqueue(receiver);
    } else if (waiting === Waiting.unsent && !visible) {
      this.cancel(receiver, route);
    }
  }

  /** Has the route's current view sent whether it has changed or not. */
  force(receiver: Receiver, route: number): void {
    this.flood.leave(receiver);
    this.note(receiver, route, true, true);
    receiver.backlog.set(route, Waiting.held);
  }

  cancel(receiver: Receiver, route: number): void {
    receiver.backlog.set(route, Waiting.no);
    this.tables.routes.release(route);
  }

  enqueue(receiver: Receiver): void {
    if (receiver.isQueued) return;
    receiver.isQueued = true;
    this.#queue.push(receiver);
    this.#flushSoon();
  }

  /** One turn's worth. Receivers with more to send go to the back, so that a large table holds up no small change. */
  flush(): void {
    this.flood.flush();
    const waiting = this.#queue.length - this.#next;
    const share = this.#isCrowded() ? Math.max(CROWDED_MIN_WRITES, waiting / CROWDED_TURNS) : waiting;
    this.#budget.renew();
    for (let left = Math.min(share, waiting); left > 0 && !this.#budget.exhausted; left--) {
      this.#serve(this.#queue[this.#next++]);
    }
    if (2 * this.#next > this.#queue.length) {
      this.#queue = this.#queue.slice(this.#next);
      this.#next = 0;
    }
    if (this.#queue.length > 0) this.#flushSoon();
  }

  #serve(receiver: Receiver): void {
    const { backlog, sink } = receiver;
    receiver.isQueued = false;
    if (receiver === this.flood.standIn || receiver.isInFlood) return;
    // Whoever ends one of these states enqueues the receiver again.
    if (receiver.isClosed || receiver.isShifting || sink.isBlocked) return;
    const waiting = backlog.size;
    this.batch.build(receiver);
    if (backlog.size === 0 && receiver.owesEndOfRib) {
      receiver.owesEndOfRib = false;
      this.batch.appendEndOfRib();
    }
    this.batch.sendTo(receiver);
    this.#budget.spend(STEPS_PER_WRITE + waiting - backlog.size);
    if (backlog.size > 0) this.enqueue(receiver);
    else if (!sink.isBlocked) this.flood.offerPlace(receiver);
  }
}
