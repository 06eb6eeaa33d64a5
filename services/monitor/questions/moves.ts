/** Where has this MAC been? */

import { formatIdentifier } from '../../lib/bgp/notation.ts';
import {
  FINDING_KINDS,
  type MovesAnswer,
  type StationEvent,
  type StationHistory,
  type StationMessage,
  type StationSummary,
  type Stay,
  type TimeRange,
} from '../answers.ts';
import { MessageFlag, type Store, type Value } from '../store/database.ts';
import { summarize, UNTIMED } from './convergence.ts';
import { findings } from './findings.ts';

const MAX_MESSAGES = 2000;
/** A gateway has one MAC in every VNI. */
const MAX_STATIONS = 10;

interface Row {
  readonly at: number;
  readonly flags: number;
  readonly vtep: string;
  readonly movedFrom: string | null;
  readonly ip: string | null;
  readonly sequence: number | null;
  readonly peer: number;
  readonly router: string | null;
}

type StoredStation = StationSummary & { readonly id: number; readonly lastMessage: number };

export function stationsWhere(store: Store, condition: string, limit: number, ...values: Value[]): StoredStation[] {
  const columns = 'id, mac, vni, vtep, present, last_at AS lastSeenAt, last_message AS lastMessage';
  const rows = store.all<StoredStation>(`SELECT ${columns} FROM stations WHERE ${condition} LIMIT ?`, ...values, limit);
  return rows.map((row) => ({ ...row, present: Boolean(row.present) }));
}

export function summaryOf({ mac, vni, vtep, present, lastSeenAt }: StationSummary): StationSummary {
  return { mac, vni, vtep, present, lastSeenAt };
}

export function moves(
  store: Store,
  range: TimeRange,
  toleranceSeconds: number,
  mac: string,
  vni?: number,
): MovesAnswer {
  const found = stationsWhere(
    store,
    'mac = ? AND vni BETWEEN ? AND ?',
    MAX_STATIONS + 1,
    mac,
    vni ?? 0,
    vni ?? 2 ** 24,
  );
  const stations = found.slice(0, MAX_STATIONS).map((station) => history(store, station, range, toleranceSeconds));
  return { ...range, mac, toleranceSeconds, stations, truncated: found.length > MAX_STATIONS };
}

function history(store: Store, station: StoredStation, range: TimeRange, toleranceSeconds: number): StationHistory {
  const newestFirst = store.all<Row>(
    `WITH RECURSIVE chain AS (
       SELECT * FROM messages WHERE id = ?1
       UNION ALL SELECT messages.* FROM chain JOIN messages ON messages.id = chain.previous WHERE chain.at >= ?2)
     SELECT at, flags, vtep, moved_from AS movedFrom, ip, sequence, peer,
       (SELECT name FROM routers WHERE routers.id = chain.router) AS router
     FROM chain WHERE at BETWEEN ?2 AND ?3 LIMIT ${MAX_MESSAGES + 1}`,
    station.lastMessage,
    range.since,
    range.until,
  );
  const rows = newestFirst.slice(0, MAX_MESSAGES).reverse();
  const events = groups(
    rows.toSorted((a, b) => a.at - b.at),
    toleranceSeconds * 1000,
  ).map(eventOf);
  const stoodStill = station.present && station.lastSeenAt <= range.until;
  const addresses = store.all<{ ip: string }>('SELECT ip FROM addresses WHERE station = ? LIMIT 50', station.id);
  return {
    ...summaryOf(station),
    addresses: addresses.map(({ ip }) => ip),
    events,
    stays: staysOf(rows, stoodStill ? station.vtep : undefined),
    convergence: summarize(events.filter(({ kind }) => kind === 'move').map(({ durationMs }) => durationMs)),
    findings: findings(store, range, FINDING_KINDS, station.mac).findings.filter(({ vni }) => vni === station.vni),
    truncated: newestFirst.length > MAX_MESSAGES,
  };
}

function groups(rows: readonly Row[], toleranceMs: number): Row[][] {
  const all: Row[][] = [];
  for (const [i, row] of rows.entries()) {
    const before = rows[i - 1];
    const continues = before && row.at - before.at <= toleranceMs && (row.flags & UNTIMED) === (before.flags & UNTIMED);
    if (continues) all[all.length - 1].push(row);
    else all.push([row]);
  }
  return all;
}

function eventOf(rows: readonly Row[]): StationEvent {
  const hops = rows.filter(({ movedFrom }) => movedFrom !== null);
  const arrival = rows.findLast(({ flags }) => flags & MessageFlag.arrival);
  const departure = rows.find(({ flags }) => flags & MessageFlag.departure);
  const { at, flags, vtep } = rows[0];
  const durationMs = Math.round((rows[rows.length - 1].at - at) * 1000) / 1000;
  const common = { at, durationMs, moves: hops.length, messages: rows.map(messageOf) };
  if (hops.length > 0) return { kind: 'move', from: hops[0].movedFrom, to: hops[hops.length - 1].vtep, ...common };
  if (flags & MessageFlag.dump) return { kind: 'seen', from: null, to: vtep, ...common };
  if (arrival && !departure) return { kind: 'arrival', from: null, to: arrival.vtep, ...common };
  if (departure && !arrival) return { kind: 'departure', from: departure.vtep, to: null, ...common };
  return { kind: 'update', from: null, to: vtep, ...common };
}

function messageOf({ at, flags, vtep, ip, sequence, peer, router }: Row): StationMessage {
  const endings = [
    [MessageFlag.withdraw, 'withdraw'],
    [MessageFlag.sessionDown, 'session_down'],
    [MessageFlag.feedLost, 'feed_lost'],
  ] as const;
  const kind = endings.find(([flag]) => flags & flag)?.[1] ?? 'announce';
  const [sticky, dump] = [MessageFlag.sticky, MessageFlag.dump].map((flag) => (flags & flag) !== 0);
  return { at, kind, vtep, ip, sequence, sticky, dump, peer: formatIdentifier(peer), router: router ?? '' };
}

/** `standingAt` is where the station still is, which no message in the range need say. */
function staysOf(rows: readonly Row[], standingAt: string | undefined): Stay[] {
  const stays: Stay[] = [];
  const open = new Map<string, number | null>();
  for (const { at, flags, vtep } of rows) {
    if (!open.has(vtep)) open.set(vtep, flags & MessageFlag.arrival ? at : null);
    if (!(flags & MessageFlag.departure)) continue;
    stays.push({ vtep, from: open.get(vtep) ?? null, until: at });
    open.delete(vtep);
  }
  if (standingAt && !open.has(standingAt)) open.set(standingAt, null);
  return [...stays, ...[...open].map(([vtep, from]) => ({ vtep, from, until: null }))];
}
