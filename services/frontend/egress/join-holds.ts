/**
 * An AP sends a new VNI's type-3 route and its station's type-2 route together, in either order. If we answered the join
 * at once, the station's old route would reach the AP and displace the station. So an assisted session gets a new
 * target's MAC routes a moment after the rest, once the workers have answered whatever it has announced meanwhile.
 *
 * The station's first frame may also come a little later, and FRR then takes 50 ms to announce it. So the routes of other
 * APs' stations wait until the session has announced a station of its own in the target, within a limit.
 */

import { Held } from '../../cluster/frames/mobility.ts';
import { rangeBit } from '../../cluster/ranges.ts';
import type { Cancel, Clock } from '../../lib/scheduling/clock.ts';
import type { Walk } from '../../lib/scheduling/tasks.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { Inbox } from '../downlink/inbox.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { Uplink } from '../uplink/uplink.ts';
import type { Offers } from './offers.ts';
import type { PostponedChanges } from './postponed-changes.ts';
import type { Receiver } from './receiver.ts';

const HOLD_MS = 5;
const STATION_WAIT_MS = 150;
/** A target's newest offers come first, so a station that has just arrived is among these. */
const NEWEST_OFFERS = 32;
/** A peer that never stops announcing stations must get its routes too. */
const MAX_ANSWERS_AWAITED = 3;
/** Just after a replay, a hold may wait again. */
const MAX_WAITS = 3;

interface Hold {
  readonly receiver: Receiver;
  readonly target: number;
  /** How often it has begun to wait, and what ends the last wait. */
  waits: number;
  stopWaiting?: Cancel;
}

/** A session's holds end in rounds. Those that begin during one belong to the next. */
interface Round {
  readonly holds: Hold[];
  readonly actions: (() => void)[];
  ranges: number;
}

export interface JoinHoldsNeeds {
  readonly clock: Clock;
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly uplink: Uplink;
  readonly inbox: Inbox;
  readonly postponed: PostponedChanges;
  /** From now on, no more than this `Held` is kept from the receiver. */
  release(receiver: Receiver, target: number, held: number): void;
}

export class JoinHolds {
  /** The joins that are held. */
  size = 0;
  readonly #needs: JoinHoldsNeeds;
  /** For each session that has a round under way, its next one. */
  readonly #next = new Map<Receiver, Round>();
  /** The holds that wait for a station, by peer and target. A peer's other session may be the one to announce it. */
  readonly #waiting = new Map<number, Map<number, Hold[]>>();

  constructor(needs: JoinHoldsNeeds) {
    this.#needs = needs;
  }

  has(receiver: Receiver): boolean {
    return this.size > 0 && (this.#next.has(receiver) || this.#waiting.has(receiver.peer));
  }

  add(receiver: Receiver, target: number): void {
    this.size++;
    this.#enterRound({ receiver, target: this.#needs.tables.targets.retain(target), waits: 0 });
  }

  /** Runs for each offer that a worker makes. */
  offered(route: number, target: number, attributes: number): void {
    if (this.#waiting.size === 0) return;
    const { routes, attributeSets } = this.#needs.tables;
    const holds = routes.isMac(route) ? this.#waiting.get(attributeSets.peer(attributes))?.get(target) : undefined;
    for (const hold of holds ?? []) this.#endWait(hold);
  }

  /** Runs the action once the session's holds so far have ended. */
  afterReleased(receiver: Receiver, action: () => void): void {
    this.#afterRounds(receiver, () => {
      if (!this.#waiting.has(receiver.peer)) action();
      else this.#needs.clock.after(STATION_WAIT_MS + 1, () => this.#afterRounds(receiver, action));
    });
  }

  #afterRounds(receiver: Receiver, action: () => void): void {
    const next = this.#next.get(receiver);
    if (next) next.actions.push(action);
    else action();
  }

  #enterRound(hold: Hold): void {
    const next = this.#next.get(hold.receiver);
    const round = next ?? newRound();
    round.holds.push(hold);
    round.ranges |= rangeBit(this.#needs.tables.rangeOf(hold.target));
    if (!next) this.#begin(hold.receiver, round);
  }

  #begin(receiver: Receiver, round: Round): void {
    this.#next.set(receiver, newRound());
    this.#needs.clock.after(HOLD_MS, () => this.#awaitAnswers(receiver, round, MAX_ANSWERS_AWAITED));
  }

  #awaitAnswers(receiver: Receiver, round: Round, triesLeft: number): void {
    const { uplink, postponed, inbox } = this.#needs;
    const { hearingCount } = receiver.announcer;
    uplink.afterSettled(round.ranges, () =>
      postponed.afterApplied(() => inbox.push(this, this.#end(receiver, round, hearingCount, triesLeft - 1))),
    );
  }

  *#end(receiver: Receiver, round: Round, answered: number, triesLeft: number): Walk {
    if (receiver.announcer.hearingCount !== answered && triesLeft > 0) {
      this.#awaitAnswers(receiver, round, triesLeft);
      return;
    }
    for (const hold of round.holds) {
      this.#release(hold);
      if (this.#needs.inbox.budget.spend()) yield;
    }
    const next = this.#next.get(receiver) ?? newRound();
    this.#next.delete(receiver);
    if (next.holds.length > 0) this.#begin(receiver, next);
    const actions = next.holds.length > 0 ? round.actions : round.actions.concat(next.actions);
    for (const action of actions) action();
  }

  #release(hold: Hold): void {
    const { tables, release } = this.#needs;
    const { receiver, target } = hold;
    const waits = receiver.hasFirstTable && !receiver.isClosed && this.#mustWait(hold);
    if (!receiver.isClosed) release(receiver, target, waits ? Held.ofAps : Held.none);
    if (waits) {
      this.#waitForStation(hold);
    } else {
      tables.targets.release(target);
      this.size--;
    }
  }

  /** A MAC route that a snapshot has not repeated may be the station's old one, and nobody has said to hide it. */
  #mustWait({ receiver, target, waits }: Hold): boolean {
    const { offers, tables, uplink } = this.#needs;
    const { epoch } = uplink.links[tables.rangeOf(target)];
    let hasStation = false;
    let offer = offers.firstOfTarget(target);
    for (let left = NEWEST_OFFERS; offer !== NONE && left > 0; left--, offer = offers.nextOfTarget(offer)) {
      const isOwn = offers.peer(offer) === receiver.peer;
      const isLeftover = !isOwn && offers.isLeftover(offer, epoch);
      if (!(isOwn || isLeftover) || !tables.routes.isMac(offers.route(offer))) continue;
      if (isLeftover && waits < MAX_WAITS) return true;
      hasStation ||= isOwn;
    }
    return waits === 0 && !hasStation;
  }

  #waitForStation(hold: Hold): void {
    const { peer } = hold.receiver;
    const byTarget = this.#waiting.get(peer) ?? new Map<number, Hold[]>();
    this.#waiting.set(peer, byTarget.set(hold.target, [...(byTarget.get(hold.target) ?? []), hold]));
    hold.waits++;
    hold.stopWaiting = this.#needs.clock.after(STATION_WAIT_MS, () => this.#endWait(hold));
  }

  #endWait(hold: Hold): void {
    const { peer } = hold.receiver;
    const byTarget = this.#waiting.get(peer);
    const others = byTarget?.get(hold.target)?.filter((other) => other !== hold) ?? [];
    if (others.length > 0) byTarget?.set(hold.target, others);
    else byTarget?.delete(hold.target);
    if (byTarget?.size === 0) this.#waiting.delete(peer);
    hold.stopWaiting?.();
    this.#enterRound(hold);
  }
}

function newRound(): Round {
  return { holds: [], actions: [], ranges: 0 };
}
