/**
 * The peers that an operator has shut out. Every front-end has the whole list, and repeats it to the others and to Redis
 * while it is not empty. So the list outlives any front-end, and Redis, but not all of them at once.
 */

import type { Logger } from 'pino';
import { formatIdentifier } from '../../lib/bgp/notation.ts';
import { SessionFault, shutdownCommunication } from '../../lib/bgp/notification.ts';
import { type Clock, waitAtMost } from '../../lib/scheduling/clock.ts';
import { type DisabledEntry, type DisabledStore, ENABLED_TTL_MS } from './disabled-entry.ts';
import type { PeerGossip } from './peer-gossip.ts';
import type { SessionTable } from './session-table.ts';

export const MAX_DISABLED_PEERS = 1000;
/** With those that have been enabled again. */
const MAX_ENTRIES = 2 * MAX_DISABLED_PEERS;
const ENTRIES_PER_MESSAGE = 250;
const REPEAT_MS = 5000;
const LAST_WRITE_MS = 1000;
/** A front-end that starts asks the others in this many heartbeats. */
const FIRST_ASKS = 4;

export interface DisabledPeersNeeds {
  readonly clock: Clock;
  readonly log: Logger;
  readonly sessions: SessionTable;
  readonly gossip: PeerGossip;
  readonly directory: { readonly hearsBus: boolean };
  readonly store?: DisabledStore;
}

export class DisabledPeers {
  readonly #needs: DisabledPeersNeeds;
  readonly #entries = new Map<number, DisabledEntry>();
  #asksLeft = FIRST_ASKS;
  #hasReadStore = false;
  #exchange: Promise<void> | undefined;
  /** An operator has changed the list since the last exchange with the store began. */
  #hasNews = false;
  #repeatAt = 0;

  constructor(needs: DisabledPeersNeeds) {
    this.#needs = needs;
    needs.gossip.listen(({ disabled = [], asksForDisabled }) => {
      for (const entry of disabled) this.#take(entry);
      if (asksForDisabled) this.#tellOthers();
    });
  }

  get all(): DisabledEntry[] {
    return [...this.#entries.values()].filter(({ reason }) => reason !== undefined);
  }

  /** What a disabled peer is told, as its session ends and whenever it dials. */
  faultFor(peer: number): SessionFault | undefined {
    const reason = this.#entries.get(peer)?.reason;
    if (reason === undefined) return undefined;
    const cause = `disabled by an operator${reason && `: ${reason}`}`;
    return new SessionFault('administrativeShutdown', cause, shutdownCommunication(reason || cause), 'hard');
  }

  /** Without a reason, it enables the peer. Returns false if too many are disabled already. */
  set(peer: number, reason: string | undefined): boolean {
    const known = this.#entries.get(peer);
    if (reason !== undefined && known?.reason === undefined && this.all.length >= MAX_DISABLED_PEERS) return false;
    this.#take({ peer, reason, at: Math.max(Math.floor(this.#needs.clock.now()), (known?.at ?? 0) + 1) });
    this.#repeatAt = 0;
    this.#hasNews = true;
    this.#exchangeWithStore();
    return true;
  }

  /** For a front-end that stops. Resolves when the store has what an operator has just changed, or has had time to. */
  written(): Promise<void> {
    return waitAtMost(this.#needs.clock, LAST_WRITE_MS, (done) => void Promise.resolve(this.#exchange).then(done));
  }

  heartbeat(now: number): void {
    const { gossip, directory } = this.#needs;
    if (this.#asksLeft > 0 && directory.hearsBus) {
      this.#asksLeft--;
      gossip.send({ asksForDisabled: true });
    }
    const isDue = this.#entries.size > 0 && now >= this.#repeatAt;
    if (isDue) {
      this.#repeatAt = now + REPEAT_MS;
      for (const entry of this.#entries.values()) if (this.#hasExpired(entry)) this.#entries.delete(entry.peer);
      this.#tellOthers();
    }
    if (isDue || !this.#hasReadStore) this.#exchangeWithStore();
  }

  #take(entry: DisabledEntry): void {
    const { sessions, log } = this.#needs;
    const { peer, reason } = entry;
    const known = this.#entries.get(peer);
    if ((known && known.at >= entry.at) || this.#hasExpired(entry)) return;
    this.#entries.delete(peer);
    this.#entries.set(peer, entry);
    if (this.#entries.size > MAX_ENTRIES) this.#forgetOldestEnabled();
    if (reason !== known?.reason)
      log.info({ peer: formatIdentifier(peer), reason }, reason === undefined ? 'peer enabled' : 'peer disabled');
    const fault = this.faultFor(peer);
    if (fault) for (const { connection } of [...sessions.ofPeer(peer)]) connection.stop(fault);
  }

  #hasExpired({ reason, at }: DisabledEntry): boolean {
    return reason === undefined && at < this.#needs.clock.now() - ENABLED_TTL_MS;
  }

  #forgetOldestEnabled(): void {
    const oldest = [...this.#entries.values()].find(({ reason }) => reason === undefined);
    if (oldest) this.#entries.delete(oldest.peer);
  }

  #tellOthers(): void {
    const entries = [...this.#entries.values()];
    while (entries.length > 0) this.#needs.gossip.send({ disabled: entries.splice(0, ENTRIES_PER_MESSAGE) });
  }

  #exchangeWithStore(): void {
    const { store } = this.#needs;
    if (store) this.#exchange ??= this.#merge(store);
  }

  /** The store reports its own failures, and is tried again later. */
  async #merge(store: DisabledStore): Promise<void> {
    do {
      this.#hasNews = false;
      const stored = await store.merge([...this.#entries.values()]).catch(() => undefined);
      this.#hasReadStore ||= stored !== undefined;
      for (const entry of stored ?? []) this.#take(entry);
    } while (this.#hasNews);
    this.#exchange = undefined;
  }
}
