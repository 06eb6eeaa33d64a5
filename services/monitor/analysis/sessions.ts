import type { Journal } from '../store/journal.ts';

/** Begins the reason of a session that we lost sight of, as opposed to one that we saw end. */
export const UNWATCHED = 'unknown: ';
/** Routers round the time at which a session came up in different ways each time they report it. */
const SAME_START_MS = 2000;

export interface SessionStart {
  readonly peer: string;
  readonly hostName: string | undefined;
  readonly address: string;
  readonly router: number;
  readonly at: number;
}

/** The timeline of sessions. */
export class Sessions {
  up = 0;
  drops = 0;
  readonly #journal: Journal;

  constructor(journal: Journal) {
    this.#journal = journal;
    const close = 'UPDATE sessions SET down_at = max(up_at, ?), reason = ? WHERE down_at IS NULL';
    journal.store.run(close, journal.previousRunEndedAt, `${UNWATCHED}the monitor stopped`);
  }

  /** A session that a router reports again after a break in its feed continues where it was. Returns its id. */
  begin({ peer, hostName, address, router, at }: SessionStart): number {
    const { store } = this.#journal;
    this.up++;
    const same = `SELECT id FROM sessions
      WHERE peer = ? AND up_at BETWEEN ? AND ? AND router = ? AND address = ? AND reason LIKE '${UNWATCHED}%'`;
    const id = store.number(same, peer, at - SAME_START_MS, at + SAME_START_MS, router, address);
    if (id === 0) {
      const insert = 'INSERT INTO sessions (peer, host_name, address, router, up_at) VALUES (?, ?, ?, ?, ?)';
      return store.run(insert, peer, hostName ?? null, address, router, at);
    }
    store.run('UPDATE sessions SET down_at = NULL, reason = NULL WHERE id = ?', id);
    return id;
  }

  end(id: number, at: number, reason: string): void {
    this.up--;
    if (!reason.startsWith(UNWATCHED)) this.drops++;
    this.#journal.store.run('UPDATE sessions SET down_at = max(up_at, ?), reason = ? WHERE id = ?', at, reason, id);
  }
}
