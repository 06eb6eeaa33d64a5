import { familiesIn } from '../../lib/bgp/families.ts';
import { Refresh } from '../../lib/bgp/message.ts';
import type { PrefixIndex } from '../../lib/rib/prefix-index.ts';
import { type Clock, coalesce } from '../../lib/scheduling/clock.ts';
import { Queue } from '../../lib/scheduling/queue.ts';
import { Budget } from '../../lib/scheduling/tasks.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import { LISTED_ROUTES, Waiting } from './backlog.ts';
import { BacklogLists } from './backlog-lists.ts';
import type { Offers } from './offers.ts';
import type { PathLists } from './path-lists.ts';
import type { Receiver } from './receiver.ts';
import { UnhurriedWrites } from './unhurried-writes.ts';
import { UpdateBatch } from './update-batch.ts';
import { UpdateGroup, type UpdateGroupScope } from './update-group.ts';
import type { Views } from './views.ts';

/** A write to a socket costs about as much as building this many routes. */
const STEPS_PER_WRITE = 10;
const STEPS_PER_TURN = 10_000;
/**
 * While peers send faster than we read, those that have just sent a table are served over this many turns. In a storm
 * each AP is then written a few times and not once for each route, and writes are most of a storm's work.
 */
const CROWDED_TURNS = 128;
const CROWDED_MIN_WRITES = 4;

export interface OutboxScope {
  readonly clock: Clock;
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly views: Views;
  readonly pathLists: PathLists;
  readonly byPrefix: PrefixIndex<Receiver>;
  /** Whether some peers are not being read because they send faster than the workers take it. */
  isCrowded(): boolean;
  /** Whether there are so many roams that writes are worth saving. */
  isBusy(): boolean;
  /** Runs when a receiver that is catching up has had its turn to be written. */
  onWritten(receiver: Receiver): void;
}

/** Keeps the receivers that have something to send, and writes once to each of their sockets in a turn. */
export class Outbox implements UpdateGroupScope {
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly byPrefix: PrefixIndex<Receiver>;
  readonly lists: BacklogLists = new BacklogLists();
  readonly batch: UpdateBatch;
  readonly updateGroup: UpdateGroup;
  readonly unhurried: UnhurriedWrites;
  /** See `Column`. */
  checksum = 0;
  readonly #budget = new Budget(STEPS_PER_TURN);
  readonly #flushSoon: () => void;
  readonly #isCrowded: () => boolean;
  readonly #isBusy: () => boolean;
  readonly #onWritten: (receiver: Receiver) => void;
  readonly #dumping = new Queue<Receiver>();
  readonly #others = new Queue<Receiver>();
  #arrivals: Receiver[] = [];
  /** Those whose backlog has only routes that can wait. */
  readonly #toPack = new Queue<Receiver>();

  constructor(scope: OutboxScope) {
    const { clock, tables, offers, views, pathLists, byPrefix, isCrowded, isBusy, onWritten } = scope;
    this.#isBusy = isBusy;
    this.unhurried = new UnhurriedWrites(clock, (receiver) => this.enqueue(receiver));
    this.#onWritten = onWritten;
    this.#isCrowded = isCrowded;
    this.tables = tables;
    this.offers = offers;
    this.byPrefix = byPrefix;
    this.batch = new UpdateBatch(tables, offers, views, pathLists);
    this.updateGroup = new UpdateGroup(this);
    this.#flushSoon = coalesce(clock, () => this.flush());
  }

  /**
   * Notes that the receiver's view of a route has changed. `held` and `visible` say whether it had and has one, and
   * `canWait` that it has the route only in case it should want it.
   */
  note(receiver: Receiver, route: number, held: boolean, visible: boolean, canWait = false): void {
    const waiting = receiver.backlog.add(route, held ? Waiting.held : Waiting.unsent);
    if (waiting === Waiting.no) {
      this.tables.routes.retain(route);
      if (canWait && this.#isBusy()) this.#packSoon(receiver);
      else this.enqueue(receiver);
    } else if (waiting === Waiting.unsent && !visible) {
      this.cancel(receiver, route);
    } else if (!canWait) {
      this.hurry(receiver);
    }
  }

  /** What was noted as able to wait may be wanted now. */
  hurry(receiver: Receiver): void {
    if (receiver.parcel || receiver.isUnhurried) this.enqueue(receiver);
  }

  /** Has the route's current view sent whether it has changed or not. */
  force(receiver: Receiver, route: number): void {
    this.updateGroup.leave(receiver);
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
    receiver.isUrgent = true;
    this.#arrivals.push(receiver);
    this.#flushSoon();
  }

  /** One turn's worth. Receivers with more to send go to the back, so that a large table holds up no small change. */
  flush(): void {
    this.updateGroup.flush();
    this.#prefetch(this.#arrivals);
    for (const receiver of this.#arrivals) (receiver.sink.isBulk ? this.#dumping : this.#others).push(receiver);
    this.#arrivals = [];
    this.#budget.renew();
    const waiting = this.#dumping.size;
    this.#serveFrom(this.#others, this.#others.size);
    this.#budget.renew();
    this.#serveFrom(this.#dumping, this.#isCrowded() ? Math.max(CROWDED_MIN_WRITES, waiting / CROWDED_TURNS) : waiting);
    this.#budget.renew();
    while (this.#toPack.size > 0 && !this.#budget.exhausted) this.#pack(this.#toPack.take());
    if (this.#others.size + this.#dumping.size + this.#toPack.size > 0) this.#flushSoon();
  }

  /** Short loops let the processor fetch their sessions from memory side by side. */
  #prefetch(receivers: readonly Receiver[]): void {
    let checksum = 0;
    for (const { sink } of receivers) checksum ^= Number(sink.isBulk);
    for (const { sink } of receivers) checksum ^= Number(sink.isBlocked);
    this.checksum = checksum;
  }

  #packSoon(receiver: Receiver): void {
    if (receiver.isUnhurried) return;
    receiver.isUnhurried = true;
    this.#toPack.push(receiver);
    this.#flushSoon();
  }

  /** It does not look at the socket. If that is blocked, one write gets through before `#serve` finds it so. */
  #pack(receiver: Receiver): void {
    const { backlog } = receiver;
    receiver.isUnhurried = false;
    if (receiver.isUrgent || receiver.isClosed || backlog.size === 0) return;
    this.#budget.spend(Math.min(backlog.size, LISTED_ROUTES));
    this.batch.build(receiver);
    const isPacked = this.batch.putInto(this.unhurried.parcelOf(receiver), receiver);
    if (!isPacked) this.#send(receiver);
    if (!isPacked || backlog.size > 0 || this.batch.late.areDue(receiver)) this.enqueue(receiver);
  }

  /** Writes the receiver's parcel and the batch, in one piece if they fit. */
  #send(receiver: Receiver): void {
    const { parcel, sink } = receiver;
    const isPacked = parcel !== undefined && this.batch.putInto(parcel, receiver);
    if (parcel && parcel.end > parcel.start) sink.sendUpdates(parcel.page, parcel.start, parcel.end, parcel);
    if (!isPacked) this.batch.sendTo(receiver);
    this.unhurried.endWait(receiver);
  }

  #serveFrom(queue: Queue<Receiver>, most: number): void {
    for (let left = Math.min(most, queue.size); left > 0 && !this.#budget.exhausted; left--) this.#serve(queue.take());
  }

  #serve(receiver: Receiver): void {
    const { backlog, sink } = receiver;
    receiver.isQueued = false;
    if (receiver === this.updateGroup.standIn || receiver.isInUpdateGroup || receiver.isClosed) return;
    if (receiver.isCatchingUp) this.#onWritten(receiver);
    // The session enqueues the receiver again when the peer has read what is waiting.
    if (sink.isBlocked) return;
    receiver.isUrgent = receiver.isQueued;
    if (receiver.owesRefreshBegin !== 0) this.#beginRefresh(receiver);
    const waiting = backlog.size + (receiver.lateWithdrawals?.size ?? 0);
    this.batch.build(receiver);
    if (backlog.size === 0 && receiver.owesEndOfRib && !receiver.isCatchingUp) {
      receiver.owesEndOfRib = false;
      this.batch.appendEndOfRib(receiver);
    }
    this.#send(receiver);
    this.#budget.spend(STEPS_PER_WRITE + Math.min(waiting, LISTED_ROUTES));
    if (receiver.owesRefreshEnd !== 0) this.#endRefreshIfDone(receiver);
    if (backlog.size > 0 || this.batch.late.areDue(receiver)) this.enqueue(receiver);
    else if (!sink.isBlocked && !receiver.isCatchingUp) this.updateGroup.offerPlace(receiver);
  }

  #beginRefresh(receiver: Receiver): void {
    for (const { code } of familiesIn(receiver.owesRefreshBegin)) receiver.sink.sendRefreshMarker(code, Refresh.begin);
    receiver.owesRefreshEnd |= receiver.owesRefreshBegin;
    receiver.owesRefreshBegin = 0;
  }

  /** The peer drops what we have not repeated, so this also waits for the routes whose withdrawal is deferred. */
  #endRefreshIfDone(receiver: Receiver): void {
    if (receiver.backlog.size > 0 || receiver.isCatchingUp || receiver.deferred) return;
    for (const { code } of familiesIn(receiver.owesRefreshEnd)) receiver.sink.sendRefreshMarker(code, Refresh.end);
    receiver.owesRefreshEnd = 0;
  }
}
