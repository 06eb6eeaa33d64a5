import { Family } from '../../lib/bgp/message.ts';
import { SessionFault } from '../../lib/bgp/notification.ts';
import type { Welcome } from '../../lib/bgp/session-machine.ts';
import { FormatError } from '../../lib/bytes/byte-reader.ts';
import { NO_BYTES } from '../../lib/bytes/bytes.ts';
import { isAllowedSource, parseAddress, prefixContains, unmapped } from '../../lib/net/address.ts';
import { parseProxyHeader } from '../../lib/net/proxy-protocol.ts';
import type { Connection } from '../connection.ts';
import type { Core } from '../core.ts';
import { Session } from '../session.ts';
import type { Group } from './groups.ts';

export function remoteAddress({ remote }: Session): Buffer {
  return unmapped(parseAddress(remote.host) ?? NO_BYTES);
}

/** Decides who gets in, and what we offer them. A refusal is a Cease (RFC 4486), sent as early as we can tell. */
export class Gate {
  /** Every session that is not closed, established or not. */
  readonly connections: Set<Session> = new Set();
  /** Those of them that have not sent OPEN. */
  readonly pending: Set<Session> = new Set();
  /** Why nobody gets in just now. */
  closedCause: string | undefined;
  readonly #core: Core;
  #lastId = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  accept(connection: Connection): Session {
    const { limits, trustedProxies } = this.#core.settings;
    const session = new Session(++this.#lastId, connection, this.#core);
    this.connections.add(session);
    this.pending.add(session);
    this.#core.timers.watch(session);
    const isProxied = trustedProxies.some((prefix) => prefixContains(prefix, remoteAddress(session)));
    if (isProxied) session.preamble = this.#proxyHeaderReader(session);
    else this.#checkSource(session);
    if (this.closedCause) session.machine.stop(new SessionFault('connectionRejected', this.closedCause));
    if (this.pending.size > limits.pendingConnections) {
      const cause = `${limits.pendingConnections} connections have yet to send OPEN (limits.pendingConnections)`;
      session.machine.stop(new SessionFault('outOfResources', cause));
    }
    return session;
  }

  /** Throws `SessionFault`. */
  welcome(session: Session): Welcome {
    const { settings, endOfRib } = this.#core;
    this.pending.delete(session);
    const group = this.groupOf(session);
    if (!group) throw new SessionFault('connectionRejected', 'no peer group matches, and unmatchedPeers is refuse');
    if (this.closedCause) throw new SessionFault('connectionRejected', this.closedCause);
    if (this.connections.size - this.pending.size > settings.limits.sessions) {
      throw new SessionFault(
        'outOfResources',
        `there are ${settings.limits.sessions} sessions already (limits.sessions)`,
      );
    }
    session.group = group;
    const families = [Family.evpn, Family.rtc];
    return {
      keepaliveSeconds: group.settings.keepaliveSeconds,
      open: {
        asn: settings.asn,
        identifier: settings.routerId,
        holdTimeSeconds: group.settings.holdTimeSeconds,
        families,
        fourOctetAs: true,
        routeRefresh: true,
        extendedMessages: true,
        gracefulRestart: {
          restarting: !endOfRib.isWarm,
          survivesNotification: true,
          restartTimeSeconds: Math.ceil(settings.gracefulRestart.restartSeconds),
          // No packet passes through a reflector, so whatever happens to it, forwarding goes on.
          families: families.map((family) => ({ family, forwardingKept: true })),
        },
      },
    };
  }

  /** By the current settings; `undefined` if they do not let the peer in. */
  groupOf(session: Session): Group | undefined {
    return this.#isAllowed(session) ? this.#core.groups.match(remoteAddress(session), session.peer) : undefined;
  }

  closed(session: Session): void {
    this.connections.delete(session);
    this.pending.delete(session);
  }

  #isAllowed(session: Session): boolean {
    return isAllowedSource(this.#core.settings.allow, remoteAddress(session));
  }

  #checkSource(session: Session): void {
    if (this.#isAllowed(session)) return;
    session.machine.stop(new SessionFault('connectionRejected', `--allow does not cover ${session.remote.host}`));
  }

  #proxyHeaderReader(session: Session): (chunk: Buffer) => Buffer | undefined {
    let bytes = NO_BYTES;
    return (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      try {
        const header = parseProxyHeader(bytes);
        if (!header) return undefined;
        session.preamble = undefined;
        session.remote = header.source ?? session.remote;
        session.local = header.destination ?? session.local;
        // A header without addresses is the proxy's own health check, which is judged only if it goes on to send OPEN.
        if (header.source) this.#checkSource(session);
        return bytes.subarray(header.length);
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        const cause = `a trusted proxy must send a PROXY header: ${error.message}`;
        session.machine.stop(new SessionFault('connectionRejected', cause));
        return undefined;
      }
    };
  }
}
