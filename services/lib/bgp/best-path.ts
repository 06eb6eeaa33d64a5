/**
 * The decision process: RFC 7432 section 15 for MAC routes, then RFC 4271 section 9.1.2 with RFC 4456 section 9.
 *
 * Each step keeps the candidates that do best on it. Comparing pairs instead would make the result depend on the order
 * of arrival, because MED orders only the paths from one neighbouring AS.
 */

import { asPathLength, isConfederation } from './as-path.ts';
import { SegmentType } from './attributes.ts';
import type { PathAttributes } from './path-attributes.ts';

export interface Candidate {
  readonly attributes: PathAttributes;
  /** The BGP Identifier of the peer that sent it. It stands in for the address, which a load balancer may hide. */
  readonly peer: number;
  /** Orders the sessions of one peer: the higher, the newer. */
  readonly sessionStart: number;
  /** Tells apart sessions that began at the same moment. */
  readonly sessionKey: number;
}

/** The lower the cost, the better. */
type Cost = (candidate: Candidate, rivals: readonly Candidate[]) => number;
type Step = readonly [reason: string, cost: Cost];

const MOBILITY_STEPS: readonly Step[] = [
  ['sticky MAC', ({ attributes }) => (attributes.mobility?.sticky ? 0 : 1)],
  ['higher mobility sequence', ({ attributes }) => -(attributes.mobility?.sequence ?? 0)],
];

const GENERAL_STEPS: readonly Step[] = [
  ['higher local preference', ({ attributes }) => -attributes.localPref],
  ['shorter AS path', ({ attributes }) => asPathLength(attributes.asPath)],
  ['lower origin', ({ attributes }) => attributes.origin],
  ['lower MED', (candidate, rivals) => (rivals.some((rival) => beatsOnMed(rival, candidate)) ? 1 : 0)],
  ['lower originator', ({ attributes, peer }) => attributes.originatorId ?? peer >>> 0],
  ['shorter cluster list', ({ attributes }) => attributes.clusterList.length],
  ['lower peer identifier', ({ peer }) => peer >>> 0],
  ['newer session', ({ sessionStart }) => -sessionStart],
  ['newer session', ({ sessionKey }) => -sessionKey],
];

const MAC_STEPS: readonly Step[] = [...MOBILITY_STEPS, ...GENERAL_STEPS];

function neighbourAs({ attributes }: Candidate): number {
  const first = attributes.asPath.find((segment) => !isConfederation(segment));
  return first?.type === SegmentType.sequence ? first.asns[0] : 0;
}

function beatsOnMed(a: Candidate, b: Candidate): boolean {
  return (a.attributes.med ?? 0) < (b.attributes.med ?? 0) && neighbourAs(a) === neighbourAs(b);
}

/** `onLoss` hears, for each loser, what the paths that stayed had over it. */
export function bestPath<T extends Candidate>(
  candidates: readonly T[],
  isMacRoute: boolean,
  onLoss?: (loser: T, reason: string) => void,
): T {
  let rivals = candidates;
  for (const [reason, cost] of isMacRoute ? MAC_STEPS : GENERAL_STEPS) {
    if (rivals.length === 1) break;
    const costs = rivals.map((candidate, _, all) => cost(candidate, all));
    const lowest = costs.reduce((a, b) => Math.min(a, b));
    if (onLoss) for (const loser of rivals.filter((_, i) => costs[i] !== lowest)) onLoss(loser, reason);
    rivals = rivals.filter((_, i) => costs[i] === lowest);
  }
  return rivals[0];
}
