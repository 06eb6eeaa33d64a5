import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bestPath } from '../../services/lib/bgp/best-path.ts';
import { decodeAttributes } from '../../services/lib/bgp/path-attributes.ts';
import { unsigned } from '../support/arbitraries.ts';
import { hex, type PathOptions, pathAttributes } from '../support/routes.ts';

function candidate({ peer = 5, sessionStart = 0, ...options }: PathOptions & { peer?: number; sessionStart?: number }) {
  return { attributes: decodeAttributes(pathAttributes(options)), peer, sessionStart, sessionKey: 0 };
}

// Each loser would win the step that comes next.
test.for([
  ['sticky MAC', { sticky: true }, { sequence: 9 }],
  ['higher mobility sequence', { sequence: 0x80000000 }, { sequence: 1, localPref: 200 }],
  ['higher local preference', { localPref: 0xffffffff, asPath: [1] }, {}],
  ['shorter AS path', { asPath: [1], origin: 2 }, { asPath: [1, 2] }],
  [
    'shorter AS path',
    { attributes: [hex('400214 0102 00000001 00000002 0302 00000003 00000004')] },
    { asPath: [1, 2] },
  ],
  ['lower origin', { med: 9 }, { origin: 1 }],
  ['lower MED', { peer: 9 }, { med: 1 }],
  ['lower originator', { asPath: [1], med: 9, peer: 1 }, { asPath: [2], med: 1 }],
  ['lower originator', { originatorId: '0.0.0.4', peer: 9, clusterList: ['1.1.1.1'] }, {}],
  ['lower originator', { peer: 0x7f000000 }, { peer: 0xc0000201 | 0 }],
  ['shorter cluster list', { originatorId: '1.1.1.1', peer: 9 }, { originatorId: '1.1.1.1', clusterList: ['2.2.2.2'] }],
  ['lower peer identifier', { originatorId: '1.1.1.1', peer: 1 }, { originatorId: '1.1.1.1', sessionStart: 9 }],
  ['newer session', { sessionStart: 9 }, {}],
] as const)('%s: %j', ([reason, better, worse]) => {
  const [winner, loser] = [candidate(better), candidate(worse)];
  const losses: unknown[] = [];
  expect(bestPath([loser, winner], true, (...loss) => losses.push(loss))).toBe(winner);
  expect(losses).toEqual([[loser, reason]]);
});

test('mobility counts for MAC routes only', () => {
  const plain = candidate({ localPref: 200 });
  expect(bestPath([candidate({ sticky: true, sequence: 3 }), plain], false)).toBe(plain);
});

test('the order of arrival does not matter, though MED orders only some pairs', () => {
  const options = fc.record({ med: unsigned(2), asPath: fc.constantFrom([1], [2], [3]) });
  fc.assert(
    fc.property(fc.array(options, { minLength: 3 }), fc.nat(), (all, turn) => {
      const paths = all.map((own, peer) => candidate({ ...own, peer }));
      const shuffled = [...paths.slice(turn % paths.length), ...paths.slice(0, turn % paths.length).reverse()];
      expect(bestPath(shuffled, true)).toBe(bestPath(paths, true));
    }),
  );
});
