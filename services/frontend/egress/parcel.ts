import { copyBytes } from '../../lib/bytes/bytes.ts';

/** About thirty routes. It is no power of two, so that the parcels do not all compete for one place in the cache. */
export const PARCEL_BYTES = 3136;

export interface UpdateTally {
  messages: number;
  announcements: number;
  withdrawals: number;
}

/** UPDATEs that are built, and wait for a receiver's next write. */
export class Parcel implements UpdateTally {
  readonly page: Buffer;
  readonly start: number;
  end: number;
  messages = 0;
  announcements = 0;
  withdrawals = 0;

  constructor(page: Buffer, start: number) {
    this.page = page;
    this.start = start;
    this.end = start;
  }

  /** False if it has no room for them. */
  add(bytes: Buffer, length: number, tally: UpdateTally): boolean {
    if (this.end + length > this.start + PARCEL_BYTES) return false;
    copyBytes(bytes, 0, length, this.page, this.end);
    this.end += length;
    this.messages += tally.messages;
    this.announcements += tally.announcements;
    this.withdrawals += tally.withdrawals;
    return true;
  }

  clear(): this {
    this.end = this.start;
    this.messages = 0;
    this.announcements = 0;
    this.withdrawals = 0;
    return this;
  }
}
