import type { SessionEnd } from '../lib/bgp/session-machine.ts';
import type { UpdateReader } from '../lib/bgp/update-reader.ts';
import type { Session } from './session.ts';

/**
 * What became of the routes that an UPDATE announced. `refused` ones are in the Adj-RIB-In but not reflected, by
 * policy. `withdrawn` ones were malformed, too large or had looped. Its withdrawals take effect in every case.
 */
export type UpdateOutcome = 'accepted' | 'refused' | 'withdrawn';

/**
 * Watches established sessions, as the BMP export and `heliostat watch` do. These calls lie on every roam's path, and
 * the bytes are only borrowed.
 */
export interface SessionObserver {
  up?(session: Session): void;
  /** Runs while the session's Adj-RIB-In is still whole. */
  down?(session: Session, end: SessionEnd): void;
  /** Each whole message, before it is acted on. */
  received?(session: Session, bytes: Buffer, start: number, end: number): void;
  /** After an UPDATE has been applied. The message is `update.bytes` from `start` to `end`. */
  updated?(session: Session, update: UpdateReader, start: number, end: number, outcome: UpdateOutcome): void;
  /** One or more whole UPDATEs. */
  sent?(session: Session, bytes: Buffer, start: number, end: number): void;
}
