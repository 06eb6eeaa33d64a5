/** Where workers meet to share out the ranges. Redis stands behind this in a cluster. */

export interface Lease {
  readonly owner: number;
  /** Rises with every change of owner. Front-ends follow the highest that they have seen. */
  readonly epoch: number;
}

export interface WorkerReport {
  readonly id: number;
  readonly state: 'starting' | 'active' | 'leaving';
  /** For how long it has been reached by a front-end; negative for how long it has not. */
  readonly reachedMs: number;
}

export interface KnownWorker extends WorkerReport {
  readonly reportAgeMs: number;
  /** Whether its connection to the store is open, which it is not for long after its process has died. */
  readonly connected: boolean;
}

/** Takes effect only if the range's lease still has the epoch `expected`, where 0 means that it has none. */
export interface Claim {
  readonly range: number;
  readonly expected: number;
  readonly epoch: number;
}

export interface LeaseTable {
  /** The store's clock, in milliseconds since 1970. */
  readonly now: number;
  readonly workers: readonly KnownWorker[];
  /** Indexed by range. */
  readonly leases: readonly (Lease | undefined)[];
}

export interface LeaseStore {
  /** In one atomic step: files the report, which renews all the worker's leases, applies the claims, and reads all. */
  exchange(report: WorkerReport, claims: readonly Claim[]): Promise<LeaseTable>;
}
