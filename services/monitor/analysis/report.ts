/** Who reported something, and when. */
export interface Report {
  readonly at: number;
  /** It is part of a table dump. */
  readonly dump: boolean;
  /** The BGP Identifier of the router's peer. */
  readonly peer: number;
  readonly router: number;
}

/** Why a route that a router reported is no longer there. */
export type Ending = 'withdraw' | 'sessionDown' | 'feedLost';

/** Ends what a lost feed reported, once it has had its time to come back. */
export type LateEnd = (report: Report) => void;
