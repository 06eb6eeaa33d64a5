import type { Logger } from 'pino';
import { ALL_RANGES } from '../../cluster/ranges.ts';
import { familyBits } from '../../lib/bgp/families.ts';
import { Family } from '../../lib/bgp/message.ts';
import { SessionFault } from '../../lib/bgp/notification.ts';
import { Feature } from '../../lib/bgp/route-features.ts';
import type { SessionEnd } from '../../lib/bgp/session-machine.ts';
import type { PeerCache } from '../ingress/peer-cache.ts';
import type { BgpConnection } from './bgp-connection.ts';
import type { ClonedPeers } from './cloned-peers.ts';
import type { CurrentSettings } from './current-settings.ts';
import type { DuplicateIdentifiers } from './duplicate-identifiers.ts';
import type { EndOfRib } from './end-of-rib.ts';
import { retentionAfter } from './graceful-restart.ts';
import type { MassResets } from './mass-resets.ts';
import type { Group } from './peer-groups.ts';
import type { Rejections } from './rejections.ts';
import type { RtcExchange } from './rtc-exchange.ts';
import { Session, type SessionEvents, type SessionNeeds } from './session.ts';
import type { SessionIds } from './session-ids.ts';
import type { SessionPublisher } from './session-publisher.ts';
import type { SessionTable } from './session-table.ts';
import type { Handshake } from './session-view.ts';
import type { Sites } from './sites/sites.ts';

/** Each new session of a peer is compared with its others. A router has two or three, so more are cloned routers. */
const MAX_SESSIONS_PER_PEER = 256;

export interface LifecycleNeeds {
  readonly log: Logger;
  readonly current: CurrentSettings;
  readonly ids: SessionIds;
  readonly sessions: SessionTable;
  readonly publisher: SessionPublisher;
  readonly endOfRib: EndOfRib;
  readonly rtc: RtcExchange;
  readonly peerCache: PeerCache;
  readonly rejections: Rejections;
  readonly duplicates: DuplicateIdentifiers;
  readonly clones: ClonedPeers;
  readonly massResets: MassResets;
  readonly sites: Sites;
  /** What each session is built with. */
  readonly forSessions: Omit<SessionNeeds, 'events'>;
}

/** Who is told what, and in which order, when a session comes up, sends End-of-RIB, asks for a refresh or ends. */
export class Lifecycle implements SessionEvents {
  readonly #needs: LifecycleNeeds;
  readonly #sessionNeeds: SessionNeeds;

  constructor(needs: LifecycleNeeds) {
    this.#needs = needs;
    this.#sessionNeeds = { events: this, ...needs.forSessions };
  }

  /** Throws `SessionFault` if the peer has too many sessions. */
  begin(connection: BgpConnection, handshake: Handshake, group: Group): Session {
    const { log, ids, sessions, publisher, duplicates, endOfRib, rtc, rejections } = this.#needs;
    if (sessions.ofPeer(handshake.peer).length >= MAX_SESSIONS_PER_PEER) {
      const cause = `${MAX_SESSIONS_PER_PEER} sessions have this BGP Identifier already; give each router its own router-id`;
      throw new SessionFault('outOfResources', cause);
    }
    const session = new Session(ids.take(), connection, handshake, group, this.#sessionNeeds);
    sessions.add(session);
    rejections.review(session);
    publisher.established(session);
    // What a session gets without asking counts as a join: no route is withdrawn because one range answers first.
    if (session.open.gracefulRestart || !session.speaksRtc) session.sender.joins.add(ALL_RANGES);
    const { peer, host, address } = connection.describe();
    log.info({ peer, host, address, group: group.name, rtc: session.speaksRtc }, 'session established');
    for (const observer of this.#sessionNeeds.observers.all) observer.up?.(session);
    duplicates.established(session);
    this.#needs.clones.established(session);
    this.#needs.sites.established(session);
    endOfRib.established(session);
    if (session.speaksRtc) rtc.established(session);
    void this.#recall(session);
    return session;
  }

  endOfRib(session: Session, family: number): void {
    if (family === Family.rtc) this.#needs.rtc.peerHasFinished(session);
    this.#needs.endOfRib.received(session, family);
  }

  refresh(session: Session, family: number): void {
    const marked = session.open.enhancedRefresh ? familyBits([family]) : 0;
    if (family === Family.rtc) this.#needs.rtc.repeat(session);
    else this.#sessionNeeds.egress.refresh(session.receiver, marked);
  }

  probe(session: Session, subtype: number): void {
    this.#needs.sites.heardProbe(session, subtype);
  }

  end(session: Session, end: SessionEnd): void {
    const { current, ids, sessions, publisher, endOfRib, rtc, rejections } = this.#needs;
    const { observers, ingress, egress } = this.#sessionNeeds;
    sessions.remove(session);
    ids.release(session.id);
    for (const observer of observers.all) observer.down?.(session, end);
    const usual = retentionAfter(session, end, current.settings.failover.graceSeconds * 1000);
    const retention = this.#needs.massResets.closed(session, end, usual);
    publisher.closed(session, retention);
    endOfRib.closed(session);
    rejections.closed(session, end);
    rtc.closed(session);
    this.#needs.clones.closed(session);
    this.#needs.sites.closed(session);
    const others = sessions.ofPeer(session.peer).map(({ sender }) => sender);
    ingress.close(session.sender, retention?.ms, others);
    egress.close(session.receiver);
  }

  /** Only our RTC routes wait for what the store knows of the peer. */
  async #recall(session: Session): Promise<void> {
    const { peerCache, rtc, rejections } = this.#needs;
    const { trie } = await peerCache.recall(session.peer);
    rtc.begin(session, trie, rejections.of(session).has(Feature.defaultRtcRoute));
    rejections.review(session);
  }
}
