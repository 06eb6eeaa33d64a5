/**
 * Turns what the workers say into what each session is sent.
 *
 * A small change is applied at once, while its frame is read. What would hold up the frames behind it is left to run
 * in slices: a change for many sessions (`PostponedChanges`), and many routes for one session (`CatchUp`).
 */

import type { Tuning } from '../../cluster/tuning.ts';
import { PrefixIndex } from '../../lib/rib/prefix-index.ts';
import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Tasks, Walk } from '../../lib/scheduling/tasks.ts';
import { Worklist } from '../../lib/scheduling/worklist.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { Inbox } from '../downlink/inbox.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { Uplink } from '../uplink/uplink.ts';
import { AddPath } from './add-path.ts';
import { AdmissionChanges } from './admission-changes.ts';
import { Admissions } from './admissions.ts';
import { LISTED_ROUTES } from './backlog.ts';
import { CatchUp } from './catch-up.ts';
import { DeferredWithdrawals } from './deferred-withdrawals.ts';
import { ClosestExits } from './exits/closest-exits.ts';
import { ExitChanges } from './exits/exit-changes.ts';
import { TopologyChanges } from './exits/topology-changes.ts';
import { FanOut } from './fan-out.ts';
import { ForgottenTargets } from './forgotten-targets.ts';
import { JoinHolds } from './join-holds.ts';
import { type Offer, Offers } from './offers.ts';
import { Outbox } from './outbox.ts';
import { PathLists } from './path-lists.ts';
import { MAX_POSTPONED_ROUTES, PostponedChanges } from './postponed-changes.ts';
import { Receiver, type ReceiverTraits, type Sink } from './receiver.ts';
import { SentPaths } from './sent-paths.ts';
import { Views } from './views.ts';

/** A change is small up to this many sessions, and a target up to this many routes. */
const FEW_SESSIONS = 64;
const FEW_ROUTES = 32;

export interface EgressNeeds {
  readonly clock: Clock;
  readonly tasks: Tasks;
  readonly tuning: Tuning;
  readonly tables: SharedTables;
  readonly uplink: Uplink;
  readonly inbox: Inbox;
  /** Whether some peers are not being read because they send faster than the workers take it. */
  isCrowded(): boolean;
  /** `failover.graceSeconds`. */
  graceMs(): number;
}

/** For those that only read. */
export interface EgressView extends Pick<Egress, 'offers' | 'admissions' | 'views' | 'outbox' | 'exits'> {
  readonly topologyChanges: { readonly isPending: boolean };
  readonly receivers: ReadonlySet<Receiver>;
  readonly postponed: { readonly size: number };
  readonly catchUp: { readonly size: number };
  readonly holds: { readonly size: number };
}

export class Egress {
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly admissions: Admissions;
  readonly views: Views;
  readonly outbox: Outbox;
  readonly postponed: PostponedChanges;
  readonly catchUp: CatchUp;
  readonly holds: JoinHolds;
  readonly exits: ClosestExits;
  readonly topologyChanges: TopologyChanges;
  readonly admissionChanges: AdmissionChanges;
  readonly forgottenTargets: ForgottenTargets;
  readonly receivers: Set<Receiver> = new Set();
  readonly #bySession = new Map<number, Receiver>();
  readonly #byPrefix = new PrefixIndex<Receiver>();
  readonly #deferred: DeferredWithdrawals;
  readonly #pathLists: PathLists;
  readonly #fanOut: FanOut;
  readonly #closedReceivers: Worklist<Receiver>;
  readonly #tasks: Tasks;
  readonly #inbox: Inbox;
  readonly #fewSessions: number;
  readonly #fewRoutes: number;
  readonly #maxPostponed: number;

  constructor({ clock, tasks, tuning, tables, uplink, inbox, isCrowded, graceMs }: EgressNeeds) {
    const { receivers } = this;
    const byPrefix = this.#byPrefix;
    const offers = new Offers(tables, tuning);
    const admissions = new Admissions(tables);
    const views = new Views(tables, offers, admissions);
    const onWritten = (receiver: Receiver): void => this.catchUp.resume(receiver);
    const pathLists = new PathLists({ tasks, tables, offers, views });
    const isBusy = (): boolean => uplink.isBusy || tuning.isAlwaysBusy;
    const outbox = new Outbox({
      clock,
      tables,
      offers,
      views,
      pathLists,
      byPrefix,
      isCrowded,
      isBusy,
      onWritten,
    });
    const apply = (route: number, target: number, offer: number): number => this.#applyPostponed(route, target, offer);
    const postponed = new PostponedChanges({ tasks, tables, offers, apply });
    const release = (receiver: Receiver, target: number, held: number): void =>
      this.admissionChanges.easeHold(receiver, target, held);
    const holds = new JoinHolds({ clock, tables, offers, uplink, inbox, postponed, release });
    const deferred = new DeferredWithdrawals({
      clock,
      tables,
      offers,
      views,
      uplink,
      inbox,
      outbox,
      postponed,
      holds,
      graceMs,
    });
    const addPath = new AddPath({ tables, offers, lists: pathLists, outbox, deferred });
    const catchUp = new CatchUp({ tasks, tables, offers, admissions, views, outbox, deferred, addPath });
    const maySend = (receiver: Receiver, path: number): boolean => outbox.batch.maySend(receiver, path);
    const exits = new ClosestExits({ tuning, tables, offers, views, lists: pathLists, maySend });
    views.exits = exits;
    // An object that begins with a spread gets a hidden class of its own, and the warm-up's code would not fit it.
    const forChanges = { tables, offers, views, exits, outbox, deferred, catchUp, addPath };
    const exitChanges = new ExitChanges({ lists: pathLists, ...forChanges });
    const fanOut = new FanOut({ admissions, receivers, byPrefix, exitChanges, ...forChanges });
    this.topologyChanges = new TopologyChanges({ tasks, offers, receivers, exits, changes: exitChanges, fanOut });
    const fewRoutes = tuning.bound(FEW_ROUTES);
    const forTargets = { inbox, fewRoutes, isSmall: (target: number) => this.#isSmall(target), ...forChanges };
    const setPathList = this.setPathList.bind(this);
    this.admissionChanges = new AdmissionChanges({ admissions, receivers, byPrefix, holds, ...forTargets });
    this.forgottenTargets = new ForgottenTargets({ tasks, pathLists, postponed, fanOut, setPathList, ...forTargets });
    this.exits = exits;
    this.#fanOut = fanOut;
    this.#pathLists = pathLists;
    this.tables = tables;
    this.offers = offers;
    this.admissions = admissions;
    this.views = views;
    this.outbox = outbox;
    this.postponed = postponed;
    this.catchUp = catchUp;
    this.holds = holds;
    this.#deferred = deferred;
    this.#closedReceivers = new Worklist(tasks, (receiver) => this.#remove(receiver));
    this.#tasks = tasks;
    this.#inbox = inbox;
    this.#fewSessions = tuning.bound(FEW_SESSIONS);
    this.#fewRoutes = fewRoutes;
    this.#maxPostponed = tuning.bound(MAX_POSTPONED_ROUTES);
  }

  // Sessions.

  open(sink: Sink, traits: ReceiverTraits): Receiver {
    const receiver = new Receiver(sink, traits, this.outbox.lists, this.#onNewFilter);
    this.topologyChanges.locate(receiver);
    if (traits.abilities.dialect.withPathIds !== 0) receiver.sentPaths = new SentPaths(this.tables.routes);
    this.#bySession.set(receiver.session, receiver);
    this.receivers.add(receiver);
    this.admissions.enrol(receiver);
    this.catchUp.opened(receiver);
    this.catchUp.beginNow(receiver);
    return receiver;
  }

  close(receiver: Receiver): void {
    receiver.isClosed = true;
    this.#bySession.delete(receiver.session);
    this.receivers.delete(receiver);
    this.outbox.unhurried.endWait(receiver);
    this.#deferred.endColdStart(receiver);
    this.#closedReceivers.add(receiver);
  }

  /** `undefined` once the session has ended. */
  receiverOf(session: number): Receiver | undefined {
    return this.#bySession.get(session);
  }

  /** Sends the receiver all that it should hold again (RFC 2918), between markers for these families (RFC 7313). */
  refresh(receiver: Receiver, markedFamilies = 0): void {
    this.catchUp.refresh(receiver);
    receiver.sentPaths?.beginRefresh();
    // Before End-of-RIB, the peer may hold stale routes that a marker would cost it.
    if (receiver.hasFirstTable && !receiver.owesEndOfRib) receiver.owesRefreshBegin |= markedFamilies;
  }

  /** An exit that the filter withholds gives way to the next. */
  readonly #onNewFilter = (receiver: Receiver): void => {
    if (!receiver.vantages) return;
    this.topologyChanges.refiltered(receiver);
    if (receiver.sentRouteTypes === 0 && receiver.backlog.size === 0 && !receiver.isCatchingUp) return;
    receiver.hasNewFilter = true;
    this.catchUp.refresh(receiver);
  };

  /** For a peer that holds routes from before the cluster started. */
  beginColdStart(receiver: Receiver): void {
    this.#deferred.beginColdStart(receiver);
  }

  endColdStart(): void {
    for (const receiver of this.receivers) this.#deferred.endColdStart(receiver);
  }

  /** Sends End-of-RIB after all that the workers have said so far. */
  endOfRib(receiver: Receiver): void {
    const send = (): void => {
      this.outbox.updateGroup.leave(receiver);
      receiver.owesEndOfRib = true;
      receiver.hasFirstTable = true;
      this.outbox.enqueue(receiver);
    };
    this.holds.afterReleased(receiver, () => this.postponed.afterApplied(send));
  }

  /** The caller has the ranges replayed, and their snapshots then state each admission again. */
  setAssisted(receiver: Receiver, isAssisted: boolean): void {
    if (receiver.isAssisted === isAssisted) return;
    receiver.isAssisted = isAssisted;
    this.catchUp.pinsChanged(receiver);
  }

  // What the workers say of routes. These run from the inbox.

  offer(offer: Offer, bytes: Buffer, nlriAt: number): void {
    const { offers } = this;
    const previous = offers.find(offer.route, offer.target);
    const isNews = previous === NONE || !offers.equals(previous, offer) || this.postponed.has(offer.route);
    if (isNews) this.#change(offer.route, offer.target, previous, offers.create(offer, bytes, nlriAt));
    else offers.restate(previous, offer.epoch);
    this.holds.offered(offer.route, offer.target, offer.attributes);
  }

  /** `list` has offers that are not linked. */
  setPathList(route: number, target: number, list: readonly number[]): void {
    const { budget } = this.#inbox;
    // The offer that takes the place of a list must be there when the list goes.
    if (list.length === 0 && this.#pathLists.get(route, target).length > 0)
      budget.spend(this.postponed.applyRoute(route));
    const before = this.#pathLists.get(route, target);
    if (list.length + before.length > 0) budget.spend(this.#replacePathList(route, target, list));
    if (list.length + before.length > 0)
      budget.spend(list.length + this.#fanOut.listChanged(target, list[0] ?? before[0]));
    for (const offer of before) this.offers.destroy(offer);
  }

  /** For an offer, linked or in a path list, that the range's owner cannot be told of. */
  drop(offer: number): void {
    const { offers } = this;
    const [route, target] = [offers.route(offer), offers.target(offer)];
    if (this.isListed(offer)) this.setPathList(route, target, []);
    else if (offers.find(route, target) === offer) this.retract(route, target);
  }

  pathList(route: number, target: number): readonly number[] {
    return this.#pathLists.get(route, target);
  }

  isListed(offer: number): boolean {
    return this.#pathLists.get(this.offers.route(offer), this.offers.target(offer)).includes(offer);
  }

  retract(route: number, target: number): void {
    const previous = this.offers.find(route, target);
    if (previous !== NONE || this.postponed.has(route)) this.#change(route, target, previous, NONE);
  }

  /** Returns the work, in steps. */
  #replacePathList(route: number, target: number, list: readonly number[]): number {
    const { exits } = this;
    const offer = this.offers.find(route, target);
    const hasDestination = exits.destinations.of(offer) !== NONE;
    const gainsOne = !hasDestination && exits.isOn && offer !== NONE && !this.tables.routes.isMac(route);
    const replace = (): void => {
      this.#pathLists.replace(route, target, list);
      if (gainsOne) exits.destinations.add(offer, exits.edition);
    };
    if (hasDestination || gainsOne) return this.#fanOut.shiftExits(offer, replace);
    replace();
    return 0;
  }

  #change(route: number, target: number, previous: number, next: number): void {
    const { offers, postponed } = this;
    const pinned = offers.isPinned(previous) || offers.isPinned(next);
    const isLarge =
      postponed.size < this.#maxPostponed && this.#fanOut.reachesMoreThan(this.#fewSessions, target, pinned);
    if (isLarge || postponed.has(route)) postponed.add(route, target, next, offers.peer(next || previous));
    else this.#inbox.budget.spend(this.#fanOut.replace(route, target, previous, next));
  }

  /** The target may have been forgotten while the change waited. */
  #applyPostponed(route: number, target: number, offer: number): number {
    const { offers } = this;
    const next = offer === NONE || offers.isForgotten(offer) ? NONE : offer;
    if (next !== offer) offers.destroy(offer);
    const previous = offers.find(route, target);
    return previous === NONE && next === NONE ? 1 : 1 + this.#fanOut.replace(route, target, previous, next);
  }

  /** Whether its routes are so few that they can be gone through at once, as those of a station's VNI are. */
  #isSmall(target: number): boolean {
    const { offers } = this;
    let count = 0;
    for (let offer = offers.firstOfTarget(target); offer !== NONE; offer = offers.nextOfTarget(offer)) {
      if (++count > this.#fewRoutes) return false;
    }
    this.#inbox.budget.spend(count);
    return true;
  }

  *#remove(receiver: Receiver): Walk {
    this.catchUp.closed(receiver);
    this.outbox.updateGroup.leave(receiver);
    for (const set of new Set(receiver.prefixSets)) this.#byPrefix.delete(set, receiver);
    while (receiver.firstAdmission !== NONE || receiver.backlog.size > 0) {
      const waiting = receiver.backlog.size;
      if (waiting > 0) receiver.backlog.drain((route) => this.tables.routes.release(route));
      else this.admissions.destroy(receiver.firstAdmission);
      if (this.#tasks.spend(1 + waiting - receiver.backlog.size)) yield;
    }
    for (const late = receiver.lateWithdrawals; late && late.size > 0; ) {
      late.drain((route) => this.tables.routes.release(route));
      if (this.#tasks.spend(LISTED_ROUTES)) yield;
    }
    yield* receiver.sentPaths?.discard(this.#tasks) ?? [];
    this.admissions.discharge(receiver);
  }
}
