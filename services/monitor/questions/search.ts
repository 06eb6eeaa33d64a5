import { normalizeMac } from '../../lib/bgp/notation.ts';
import { formatAddress, parseAddress } from '../../lib/net/address.ts';
import type { SearchAnswer, StationSummary } from '../answers.ts';
import { addressBounds } from '../store/address-bounds.ts';
import type { Store } from '../store/database.ts';
import { stationsWhere, summaryOf } from './moves.ts';

const MAX_RESULTS = 200;

/** Takes a MAC, an IP address or prefix, a VNI, or an AP's identifier, VTEP or host name, and finds all that it could be. */
export function search(store: Store, text: string): SearchAnswer {
  const parsed = parseAddress(text);
  const address = parsed ? formatAddress(parsed) : null;
  const peers = store.all<SearchAnswer['peers'][number]>(
    `SELECT peer, max(host_name) AS hostName FROM sessions
     WHERE peer = ?1 OR address = ?1 OR instr(lower(host_name), lower(?2)) GROUP BY peer LIMIT ${MAX_RESULTS + 1}`,
    address,
    text,
  );
  const prefixes = store.all<{ prefix: string }>(
    `SELECT DISTINCT prefix FROM prefixes WHERE first_address <= unhex(?2) AND last_address >= unhex(?1) LIMIT ${MAX_RESULTS + 1}`,
    ...addressBounds(text),
  );
  const stations = findStations(store, text, address ?? (peers.length === 1 ? peers[0].peer : null));
  return {
    stations: stations.slice(0, MAX_RESULTS).map(summaryOf),
    peers: peers.slice(0, MAX_RESULTS),
    prefixes: prefixes.slice(0, MAX_RESULTS).map(({ prefix }) => prefix),
    truncated: [stations, peers, prefixes].some(({ length }) => length > MAX_RESULTS),
  };
}

function findStations(store: Store, text: string, address: string | null): StationSummary[] {
  const mac = normalizeMac(text);
  const find = (condition: string, value: string | number): StationSummary[] =>
    stationsWhere(store, condition, MAX_RESULTS + 1, value);
  if (/^(?:vni ?)?\d{1,8}$/i.test(text)) return find('vni = ?', Number(text.replace(/\D/g, '')));
  if (address)
    return [
      ...find('id IN (SELECT station FROM addresses WHERE ip = ?)', address),
      ...find('present AND vtep = ?', address),
    ];
  return mac ? find('mac = ?', mac) : [];
}
