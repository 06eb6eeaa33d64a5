import type { Store, Value } from './database.ts';

/** A station as the database has it. */
export interface StationRow {
  readonly id: number;
  readonly mac: string;
  readonly vni: number;
  vtep: string;
  present: boolean;
  lastAt: number;
  lastMessage: number;
}

export interface MessageRow {
  readonly at: number;
  readonly flags: number;
  readonly vtep: string;
  readonly movedFrom?: string;
  readonly ip?: string;
  readonly sequence?: number;
  readonly peer: number;
  readonly router: number;
}

const fields = (count: number): string => Array.from({ length: count }, (_, i) => `value ->> ${i}`).join();

// Crossing into SQLite costs more than a row does, so a whole batch goes in as one JSON array.
const INSERT_MESSAGES = `INSERT INTO messages SELECT ${fields(11)} FROM json_each(jsonb(?))`;
const UPSERT_STATIONS = `INSERT INTO stations SELECT ${fields(7)} FROM json_each(jsonb(?)) WHERE true
  ON CONFLICT (id) DO UPDATE SET vtep = excluded.vtep, present = excluded.present, last_at = excluded.last_at,
    last_message = excluded.last_message`;

/** Writes the history. One transaction is always open, and `commit` makes all since the last one durable at once. */
export class Journal {
  readonly store: Store;
  /** The last time that an earlier run is known to have been watching, or 0. */
  readonly previousRunEndedAt: number;
  messagesWritten = 0;
  #lastMessage: number;
  #lastStation: number;
  #messages: Value[][] = [];
  #moves = 0;
  readonly #changed = new Set<StationRow>();

  constructor(store: Store) {
    this.store = store;
    this.previousRunEndedAt = store.number('SELECT max(second) FROM ticks') * 1000;
    this.#lastStation = store.number('SELECT max(id) FROM stations');
    this.#lastMessage = Math.max(
      store.number('SELECT max(last_message) FROM stations'),
      store.number('SELECT first_message - 1 FROM ticks ORDER BY second DESC LIMIT 1'),
    );
    store.execute('BEGIN');
  }

  routerId(name: string): number {
    this.store.run('INSERT OR IGNORE INTO routers (name) VALUES (?)', name);
    return this.store.number('SELECT id FROM routers WHERE name = ?', name);
  }

  /** The stored row, or a new one. */
  station(mac: string, vni: number): StationRow {
    const [stored] = this.#stations('mac = ? AND vni = ?', mac, vni);
    return stored ?? { id: ++this.#lastStation, mac, vni, vtep: '', present: false, lastAt: 0, lastMessage: 0 };
  }

  presentStations(): StationRow[] {
    return this.#stations('present');
  }

  /** Stores the station's row too, as it is at the next commit. */
  append(station: StationRow, { at, flags, vtep, movedFrom, ip, sequence, peer, router }: MessageRow): void {
    const id = ++this.#lastMessage;
    this.#messages.push([
      id,
      station.lastMessage,
      station.id,
      at,
      flags,
      vtep,
      movedFrom ?? null,
      ip ?? null,
      sequence ?? null,
      peer,
      router,
    ]);
    if (movedFrom) this.#moves++;
    station.lastMessage = id;
    station.lastAt = at;
    this.#changed.add(station);
  }

  addAddress(station: StationRow, ip: string): void {
    this.store.run('INSERT OR IGNORE INTO addresses VALUES (?, ?)', ip, station.id);
  }

  commit(now: number): void {
    const { store } = this;
    const messages = this.#messages;
    const stations = [...this.#changed].map((s) => [
      s.id,
      s.mac,
      s.vni,
      s.vtep,
      Number(s.present),
      s.lastAt,
      s.lastMessage,
    ]);
    if (messages.length > 0) store.run(INSERT_MESSAGES, JSON.stringify(messages));
    if (stations.length > 0) store.run(UPSERT_STATIONS, JSON.stringify(stations));
    store.run(
      'INSERT INTO ticks VALUES (?, ?, ?) ON CONFLICT (second) DO UPDATE SET moves = moves + excluded.moves',
      Math.floor(now / 1000),
      this.#lastMessage - messages.length + 1,
      this.#moves,
    );
    store.execute('COMMIT; BEGIN');
    this.messagesWritten += messages.length;
    this.#messages = [];
    this.#moves = 0;
    this.#changed.clear();
  }

  #stations(condition: string, ...values: Value[]): StationRow[] {
    const columns = 'id, mac, vni, vtep, present, last_at AS lastAt, last_message AS lastMessage';
    const rows = this.store.all<StationRow>(`SELECT ${columns} FROM stations WHERE ${condition}`, ...values);
    return rows.map((row) => ({ ...row, present: Boolean(row.present) }));
  }
}
