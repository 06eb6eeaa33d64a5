import { TIMED_REASONS } from '../../cluster/frames/records.ts';
import { Chain } from '../../lib/tables/chain.ts';
import type { Column } from '../../lib/tables/column.ts';
import { PairIndex } from '../../lib/tables/pair-index.ts';
import { NONE, Rows } from '../../lib/tables/rows.ts';
import { type SharedTables, TargetField } from '../rib/shared-tables.ts';
import type { Receiver } from './receiver.ts';

const RECEIVER = 0;
const TARGET = 1;
/** See `Terms`. */
const TERMS = 2;
/** The epoch in which the worker last stated it. */
const EPOCH = 3;
const TARGET_CHAIN = 4;
const RECEIVER_CHAIN = 6;
const WIDTH = 8;
const SHORT_CHAIN = 5;
/** With prediction, a station's VNI has about this many. */
const USUAL_MEMBERS = 16;
const HELD_SHIFT = 8;

/** On what terms a receiver has a target: a mask of `Reason`, and above that a `Held`. 0 if it is not admitted. */
export const Terms = {
  of: (reasons: number, held: number): number => reasons | (held << HELD_SHIFT),
  reasons: (terms: number): number => terms & ((1 << HELD_SHIFT) - 1),
  held: (terms: number): number => terms >> HELD_SHIFT,
} as const;

/**
 * Which receivers the workers have admitted to which targets, and why. A row without a reason is that of a receiver
 * which has been dismissed and has yet to be sent the withdrawals.
 */
export class Admissions {
  readonly rows: Rows = new Rows(WIDTH);
  /** When the admissions with a timed reason end. Kept here so that a new owner can be told. */
  readonly deadlines: Map<number, number> = new Map();
  readonly #index = new PairIndex(this.rows, RECEIVER);
  readonly #ofTarget = new Chain(this.rows, TARGET_CHAIN);
  readonly #ofReceiver = new Chain(this.rows, RECEIVER_CHAIN);
  readonly #bySlot: (Receiver | undefined)[] = [undefined];
  readonly #freeSlots: number[] = [];
  readonly #tables: SharedTables;

  constructor(tables: SharedTables) {
    this.#tables = tables;
  }

  enrol(receiver: Receiver): void {
    receiver.slot = this.#freeSlots.pop() ?? this.#bySlot.length;
    this.#bySlot[receiver.slot] = receiver;
  }

  /** For a receiver that has no admissions left. */
  discharge(receiver: Receiver): void {
    this.#bySlot[receiver.slot] = undefined;
    this.#freeSlots.push(receiver.slot);
  }

  receiver(admission: number): Receiver {
    const receiver = this.#bySlot[this.rows.get(admission, RECEIVER)];
    if (!receiver) throw new Error(`admission ${admission} has no receiver`);
    return receiver;
  }

  target(admission: number): number {
    return this.rows.get(admission, TARGET);
  }

  /** A mask of `Reason`. */
  reasons(admission: number): number {
    return Terms.reasons(this.terms(admission));
  }

  /** 0 for `NONE`. */
  terms(admission: number): number {
    return this.rows.get(admission, TERMS);
  }

  isFrom(admission: number, epoch: number): boolean {
    return this.rows.get(admission, EPOCH) === (epoch | 0);
  }

  firstOfTarget(target: number): number {
    return this.#tables.targets.rows.get(target, TargetField.firstAdmission);
  }

  countOfTarget(target: number): number {
    return this.#tables.targets.rows.get(target, TargetField.admissionCount);
  }

  nextOfTarget(admission: number): number {
    return this.#ofTarget.next(admission);
  }

  nextOfReceiver(admission: number): number {
    return this.#ofReceiver.next(admission);
  }

  find(receiver: Receiver, target: number): number {
    if (this.countOfTarget(target) > SHORT_CHAIN) return this.#index.find(receiver.slot, target);
    // Most targets have a few members, whose rows the change at hand has just brought into the cache.
    let admission = this.firstOfTarget(target);
    while (admission !== NONE && this.rows.get(admission, RECEIVER) !== receiver.slot) {
      admission = this.nextOfTarget(admission);
    }
    return admission;
  }

  create(receiver: Receiver, target: number): number {
    const { targets } = this.#tables;
    const admission = this.#index.create(receiver.slot, targets.retain(target));
    targets.rows.set(target, TargetField.firstAdmission, this.#ofTarget.add(this.firstOfTarget(target), admission));
    receiver.firstAdmission = this.#ofReceiver.add(receiver.firstAdmission, admission);
    receiver.admissionCount++;
    targets.rows.add(target, TargetField.admissionCount, 1);
    return admission;
  }

  setTerms(admission: number, terms: number): void {
    this.rows.set(admission, TERMS, terms);
  }

  state(admission: number, terms: number, deadline: number, epoch: number): void {
    if (terms & TIMED_REASONS) this.deadlines.set(admission, deadline);
    else if (this.reasons(admission) & TIMED_REASONS) this.deadlines.delete(admission);
    this.setTerms(admission, terms);
    this.rows.set(admission, EPOCH, epoch);
  }

  destroy(admission: number): void {
    const { targets } = this.#tables;
    const receiver = this.receiver(admission);
    const target = this.target(admission);
    this.state(admission, 0, 0, 0);
    targets.rows.set(target, TargetField.firstAdmission, this.#ofTarget.remove(this.firstOfTarget(target), admission));
    receiver.firstAdmission = this.#ofReceiver.remove(receiver.firstAdmission, admission);
    receiver.admissionCount--;
    targets.rows.add(target, TargetField.admissionCount, -1);
    this.#index.destroy(admission);
    targets.release(target);
  }

  /** Takes a column of `hashPair`s of a receiver's slot and a target. */
  prefetchSlots(hashes: Column): void {
    this.#index.prefetchSlots(hashes);
  }

  /** Uses up a column of targets, and adds their first few members to the list. */
  prefetchMembers(targets: Column, receivers: Receiver[]): void {
    this.rows.prefetchLists(
      this.#tables.targets.rows.follow(targets, TargetField.firstAdmission),
      TARGET_CHAIN,
      USUAL_MEMBERS,
    );
    const { values, size } = this.rows.follow(targets, RECEIVER);
    for (let i = 0; i < size; i++) {
      const receiver = this.#bySlot[values[i]];
      if (receiver) receivers.push(receiver);
    }
  }
}
