/** One entry of `dial` at this front-end: its connection, and how long it waits after a failure. */

import { type FaultName, faultName } from '../../lib/bgp/notification.ts';
import type { Open } from '../../lib/bgp/open.ts';
import type { SessionEnd } from '../../lib/bgp/session-machine.ts';
import type { Cancel } from '../../lib/scheduling/clock.ts';
import type { DialEntry } from '../../settings/settings.ts';
import type { BgpConnection } from './bgp-connection.ts';

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;
/** A peer that restarts gracefully is dialled about this often within its restart time, or it would come back too late. */
const DIALS_PER_RESTART = 10;
/** A session that ends sooner counts as one more failure. */
const STABLE_MS = 30_000;

/** A whole site waits for its session, so it is dialled again sooner. */
const SITE_FIRST_RETRY_MS = 250;
const SITE_LONGEST_RETRY_MS = 2000;
/** And its load balancer may lead to a dead front-end, so the first attempts are given up after this many times their number. */
const SITE_ATTEMPT_MS = 2000;
const SHORT_ATTEMPTS = 4;
/** The NOTIFICATIONs after which another front-end of the site may well take the session. */
const PASSING_FAULTS: readonly (FaultName | undefined)[] = [
  'holdTimerExpired',
  'administrativeShutdown',
  'connectionCollisionResolution',
];

export class DialledPeer {
  entry: DialEntry;
  /** The identifier that has answered there, signed, or 0. */
  peer = 0;
  /** Whether that is another site, once a session has shown it. */
  isSite: boolean | undefined;
  round = 0;
  failures = 0;
  notBefore = 0;
  /** Set while TCP connects. */
  cancel: Cancel | undefined;
  connection: BgpConnection | undefined;
  /** How that has ended. */
  end: SessionEnd | undefined;
  /** It was established at the last heartbeat. */
  wasEstablished = false;
  dialledAt = 0;
  connectedAt = 0;
  /** When our session was last not one too many. */
  neededAt = 0;
  /** Some front-end has a session with it. */
  isConnected = false;
  /** The restart time of its last session here, and when that runs out. */
  #restartMs = 0;
  #restartsUntil = 0;
  /** The last wait after a failure, without its jitter. */
  #waitMs = 0;

  constructor(entry: DialEntry) {
    this.entry = entry;
  }

  /** For a site: after how long an attempt is given up. */
  get attemptMs(): number {
    return this.failures < SHORT_ATTEMPTS ? (1 + this.failures) * SITE_ATTEMPT_MS : Infinity;
  }

  /** This front-end has a session with it now, whoever has dialled. */
  noteSession({ gracefulRestart }: Open, now: number): void {
    this.#restartMs = 1000 * (gracefulRestart?.restartTimeSeconds ?? 0);
    this.#restartsUntil = now + this.#restartMs;
  }

  /** For our connection. */
  noteClosed(now: number): void {
    const isStable = now - this.connectedAt > STABLE_MS && this.connection?.open;
    if (isStable || (this.isSite && this.wasEstablished && isPassing(this.end))) this.failures = 0;
    this.connection = undefined;
  }

  /** They no longer count once a session that we have not dialled has lasted. */
  forgetOldFailures(now: number): void {
    if (this.isConnected && !this.connection && now > this.notBefore + STABLE_MS) this.failures = 0;
  }

  /** Counts a failure, and sets `notBefore`. The wait is multiplied by `jitter`. */
  backOff(now: number, jitter: number, mayBeSite: boolean): void {
    const [firstMs, longestMs] =
      mayBeSite && isPassing(this.end)
        ? [SITE_FIRST_RETRY_MS, SITE_LONGEST_RETRY_MS]
        : [FIRST_RETRY_MS, LONGEST_RETRY_MS];
    const inTimeMs = now < this.#restartsUntil ? Math.max(firstMs, this.#restartMs / DIALS_PER_RESTART) : longestMs;
    const doubledMs = this.failures++ === 0 ? firstMs : Math.max(firstMs, 2 * this.#waitMs);
    this.#waitMs = Math.min(longestMs, inTimeMs, doubledMs);
    this.notBefore = now + jitter * this.#waitMs;
  }
}

/** Whether it is the network or one front-end that has failed, and not the other side that has refused us. */
function isPassing(end: SessionEnd | undefined): boolean {
  return !end?.notification || PASSING_FAULTS.includes(faultName(end.notification));
}
