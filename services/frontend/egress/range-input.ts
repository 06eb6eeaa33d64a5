import type { ListedPath, Progress, RangeHandler } from '../../cluster/frames/downlink.ts';
import { rangeOf } from '../../cluster/ranges.ts';
import type { TargetPrefix } from '../../lib/bgp/target.ts';
import { FormatError } from '../../lib/bytes/byte-reader.ts';
import { PrefixSet } from '../../lib/rib/prefix-set.ts';
import type { Clock } from '../../lib/scheduling/clock.ts';
import type { Walk } from '../../lib/scheduling/tasks.ts';
import { NONE } from '../../lib/tables/rows.ts';
import type { FrontendCounters } from '../counters.ts';
import type { RangeRecordSink } from '../downlink/worker-stream.ts';
import type { SharedTables } from '../rib/shared-tables.ts';
import type { RangeLink } from '../uplink/range-link.ts';
import type { Uplink } from '../uplink/uplink.ts';
import type { Egress } from './egress.ts';
import { EgressLookahead } from './egress-lookahead.ts';
import type { Offer } from './offers.ts';

export interface RangeInputNeeds {
  readonly clock: Clock;
  readonly counters: FrontendCounters;
  readonly uplink: Uplink;
  readonly egress: Egress;
  /** Runs when a range's snapshot has been applied. */
  onSynced(link: RangeLink): void;
  readonly onRaised: RangeHandler['raised'];
}

/** Applies the records of a range's current owner to the egress tables. */
export class RangeInput implements RangeRecordSink, RangeHandler {
  readonly #needs: RangeInputNeeds;
  readonly #egress: Egress;
  readonly #tables: SharedTables;
  readonly #lookahead: EgressLookahead;
  #link: RangeLink;
  #attributes: number = NONE;
  /** For the next offer. */
  #hiddenFrom: readonly number[] | undefined;
  #walk: Walk | undefined;
  #arrivals: number[] = [];

  constructor(needs: RangeInputNeeds) {
    this.#needs = needs;
    this.#egress = needs.egress;
    this.#tables = needs.egress.tables;
    this.#lookahead = new EgressLookahead(needs.egress);
    this.#link = needs.uplink.links[0];
  }

  select(link: RangeLink): this {
    this.#link = link;
    return this;
  }

  lookAhead(frame: Buffer): Iterator<number, void> {
    return this.#lookahead.through(frame);
  }

  takeWalk(): Walk | undefined {
    const walk = this.#walk;
    this.#walk = undefined;
    return walk;
  }

  endFrame(): void {
    this.#setAttributes(NONE);
    this.#hiddenFrom = undefined;
  }

  /** Runs once the sockets have been written. */
  observePropagation(): void {
    if (this.#arrivals.length === 0) return;
    const { clock, counters } = this.#needs;
    const now = clock.now();
    for (const receivedAt of this.#arrivals) counters.observePropagation(Math.max(0, now - receivedAt));
    this.#arrivals = [];
  }

  receivedAt(time: number): void {
    this.#arrivals.push(time);
  }

  attributes(bytes: Buffer, start: number, end: number): void {
    this.#setAttributes(this.#tables.attributeSets.acquire(bytes, start, end));
  }

  offer(high: number, low: number, version: number, pinned: boolean, bytes: Buffer, nlriAt: number): void {
    const { routes, targets } = this.#tables;
    const target = this.#acquireTarget(high, low);
    const route = routes.acquireNlri(bytes, nlriAt);
    const { epoch } = this.#link;
    const offer = { route, target, attributes: this.#attributes, version, pinned, hiddenFrom: this.#hiddenFrom, epoch };
    this.#hiddenFrom = undefined;
    if (this.#link.isSynced || !this.#displacesLeftover(offer)) this.#egress.offer(offer, bytes, nlriAt);
    routes.release(route);
    targets.release(target);
  }

  pathList(high: number, low: number, bytes: Buffer, nlriAt: number, paths: readonly ListedPath[]): void {
    const { routes, targets, attributeSets } = this.#tables;
    const target = this.#acquireTarget(high, low);
    const route = routes.acquireNlri(bytes, nlriAt);
    const list = paths.map(({ version, attributesStart, attributesEnd, nlriAt: at }) => {
      const attributes = attributeSets.acquire(bytes, attributesStart, attributesEnd);
      const offer = this.#egress.offers.create(
        { route, target, attributes, version, pinned: false, epoch: this.#link.epoch },
        bytes,
        at,
      );
      attributeSets.release(attributes);
      return offer;
    });
    if (this.#link.isSynced || !this.#keepsLeftoverList(route, target, list))
      this.#egress.setPathList(route, target, list);
    else for (const path of list) this.#egress.offers.destroy(path);
    routes.release(route);
    targets.release(target);
  }

  hiddenFrom(peers: readonly number[]): void {
    this.#hiddenFrom = peers;
  }

  raised(session: number, version: number, sequence: number, bytes: Buffer, nlriAt: number): void {
    this.#needs.onRaised(session, version, sequence, bytes, nlriAt);
  }

  retract(high: number, low: number, bytes: Buffer, nlriAt: number): void {
    const { routes, targets } = this.#tables;
    const route = routes.findNlri(bytes, nlriAt);
    const target = targets.find(high, low);
    if (route !== NONE && target !== NONE) this.#egress.retract(route, target);
  }

  forget(high: number, low: number): void {
    const target = this.#tables.targets.find(high, low);
    if (target !== NONE) this.#walk = this.#egress.forgottenTargets.forget(target);
  }

  admit(session: number, high: number, low: number, reasons: number, ms: number): void {
    if (reasons === 0) throw new FormatError('a session is admitted without a reason');
    const receiver = this.#egress.receiverOf(session);
    if (!receiver) return;
    const target = this.#acquireTarget(high, low);
    this.#egress.admissionChanges.admit(
      receiver,
      target,
      reasons,
      ms > 0 ? this.#needs.clock.now() + ms : 0,
      this.#link.epoch,
    );
    this.#tables.targets.release(target);
  }

  dismiss(session: number, high: number, low: number): void {
    const receiver = this.#egress.receiverOf(session);
    if (receiver) this.#egress.admissionChanges.dismiss(receiver, this.#tables.targets.find(high, low));
  }

  admitPrefixes(session: number, prefixes: readonly TargetPrefix[]): void {
    const receiver = this.#egress.receiverOf(session);
    if (receiver) this.#egress.admissionChanges.admitPrefixes(receiver, this.#link.range, PrefixSet.of(prefixes));
  }

  synced(): void {
    this.#walk = this.#concludeSnapshot(this.#link);
  }

  progress(progress: Progress): void {
    this.#link.progress(progress);
  }

  /**
   * A new owner does not know the stale paths, so its snapshot may offer a backup in place of one. It may also have
   * missed that a sequence was raised. We keep what we have and hand it back as a leftover. The owner then says again
   * which path is the best.
   */
  #displacesLeftover({ route, target, attributes, epoch }: Offer): boolean {
    const { offers, postponed } = this.#egress;
    const held = offers.find(route, target);
    if (held === NONE || !offers.isLeftover(held, epoch) || postponed.has(route)) return false;
    const sets = this.#tables.attributeSets;
    const before = offers.attributes(held);
    if (offers.peer(held) !== sets.peer(attributes)) return true;
    return sets.isRaised(before) && sets.sequence(attributes) < sets.sequence(before);
  }

  /**
   * The same for a list with paths that the snapshot's lacks. Only those are left to be handed back, since the owner answers
   * each with the whole list as it knows it then.
   */
  #keepsLeftoverList(route: number, target: number, list: readonly number[]): boolean {
    const { offers } = this.#egress;
    const { epoch } = this.#link;
    const originOf = (path: number): string =>
      `${offers.peer(path)} ${this.#tables.attributeSets.pathNumber(offers.attributes(path))}`;
    const known = new Set(list.map(originOf));
    const old = this.#egress.pathList(route, target).filter((path) => !offers.isFrom(path, epoch));
    const repeated = old.filter((path) => known.has(originOf(path)));
    if (repeated.length === old.length) return false;
    for (const path of repeated) offers.restate(path, epoch);
    return true;
  }

  *#concludeSnapshot(link: RangeLink): Walk {
    yield* this.#egress.admissionChanges.sweep(link.range, link.epoch);
    link.isSynced = link.isLive;
    if (link.isSynced) this.#needs.onSynced(link);
  }

  /** Only its own range's owner could ever sweep what is filed under a target. */
  #acquireTarget(high: number, low: number): number {
    if (rangeOf(high, low) !== this.#link.range) throw new FormatError('a target is in another range');
    return this.#tables.targets.acquire(high, low);
  }

  #setAttributes(set: number): void {
    if (this.#attributes !== NONE) this.#tables.attributeSets.release(this.#attributes);
    this.#attributes = set;
  }
}
