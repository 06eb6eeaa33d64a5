import type { Answers } from '../answers.ts';
import type { Store } from '../store/database.ts';
import { fabricConvergence, summarize } from './convergence.ts';
import { findings } from './findings.ts';
import { moves } from './moves.ts';
import { overview } from './overview.ts';
import { BadQuestion, type Parameters } from './parameters.ts';
import { search } from './search.ts';
import { prefixes, sessions } from './timelines.ts';

function required<T>(name: string, value: T | undefined): T {
  if (value === undefined) throw new BadQuestion(`${name} is missing`);
  return value;
}

export const QUESTIONS: { readonly [Name in keyof Answers]: (store: Store, asked: Parameters) => Answers[Name] } = {
  overview: (store, { range, toleranceSeconds }) => overview(store, range, toleranceSeconds),
  search: (store, asked) => search(store, required('q', asked.text('q'))),
  moves: (store, { range, toleranceSeconds, mac, vni }) =>
    moves(store, range, toleranceSeconds, required('mac', mac), vni),
  convergence(store, { range, toleranceSeconds, mac, vni }) {
    if (mac === undefined) return fabricConvergence(store, range, toleranceSeconds);
    const { stations } = moves(store, range, toleranceSeconds, mac, vni);
    const events = stations.flatMap((station) => station.events).filter(({ kind }) => kind === 'move');
    const sampledSince = stations.find(({ truncated }) => truncated)?.events[0].at ?? null;
    return { ...range, mac, toleranceSeconds, sampledSince, ...summarize(events.map(({ durationMs }) => durationMs)) };
  },
  flaps: (store, { range, mac }) => findings(store, range, ['duplicate', 'flapping'], mac),
  mobility: (store, { range, mac }) =>
    findings(store, range, ['sequence_fell', 'sequence_repeated', 'sticky_moved'], mac),
  sessions: (store, asked) => sessions(store, asked.range, asked.text('peer')),
  prefixes: (store, { range, toleranceSeconds, prefix }) => prefixes(store, range, toleranceSeconds * 1000, prefix),
};
