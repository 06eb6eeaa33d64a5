import type { Registry } from 'prom-client';
import { countMd5Failures } from '../lib/net/md5-failures.ts';
import { Meters } from '../process/telemetry/meters.ts';
import type { FrontendCounters } from './counters.ts';
import type { EgressView } from './egress/egress.ts';
import type { AdjRibInView } from './ingress/adj-rib-in.ts';
import type { SessionLookup, SessionView } from './sessions/session-view.ts';
import type { Sites } from './sessions/sites/sites.ts';

/** What the metrics read of a front-end. */
export interface MetricSources {
  readonly counters: FrontendCounters;
  readonly health: { readonly stalledRanges: number; unreadyCause(): string | undefined };
  readonly sessions: SessionLookup;
  readonly access: { readonly connections: { readonly size: number }; readonly awaitingOpenCount: number };
  readonly clones: { readonly size: number };
  readonly sharedIdentity: { of(session: SessionView): unknown };
  readonly dialler: { readonly counts: Record<string, number> };
  readonly sites: Pick<Sites, 'isRelay' | 'sessionCount' | 'turnedAway' | 'peers'>;
  readonly requests: { readonly counts: Record<string, number> };
  readonly disabled: { readonly all: readonly unknown[] };
  readonly reads: { readonly size: number };
  readonly adjRibIn: AdjRibInView;
  readonly raised: { readonly size: number };
  readonly tries: { readonly size: number };
  readonly peerCache: { readonly backlog: number };
  readonly egress: EgressView;
  readonly uplink: { readonly syncedRanges: number; readonly bytesInFlight: number };
  readonly inbox: { readonly size: number };
}

type Readings = Record<string, number>;

/** These start at zero, so that a rate shows their first occurrence. Rarer causes appear when they happen. */
const COMMON_RESETS: Readings = {
  connection_closed: 0,
  peer_ceased: 0,
  peer_reported_error: 0,
  hold_timer_expired: 0,
  send_hold_timer_expired: 0,
  maximum_prefixes_reached: 0,
};
const COMMON_REFUSALS: Readings = { connection_rejected: 0, out_of_resources: 0, bad_peer_as: 0 };

export function registerFrontendMetrics(registry: Registry, sources: MetricSources): void {
  const { counters, health, sessions, access, reads, adjRibIn, tries, peerCache, egress, uplink, inbox } = sources;
  const states = (): Readings => ({
    connected: access.awaitingOpenCount,
    open_confirm: access.connections.size - access.awaitingOpenCount - sessions.size,
    established: sessions.size,
  });
  const resets = (): Readings => ({ ...COMMON_RESETS, ...Object.fromEntries(counters.resets) });
  const refusals = (): Readings => ({ ...COMMON_REFUSALS, ...Object.fromEntries(counters.refusals) });
  const received = (): Readings => ({
    announce: counters.announcementsReceived,
    withdraw: counters.withdrawalsReceived,
  });
  const sent = (): Readings => ({ announce: counters.announcementsSent, withdraw: counters.withdrawalsSent });
  const membershipChanges = (): Readings => ({ join: counters.joins, leave: counters.leaves });
  const backlog = (): number =>
    [...egress.receivers].reduce((sum, one) => sum + one.backlog.size + (one.lateWithdrawals?.size ?? 0), 0);
  const exitSessions = (): Readings => {
    const choosing = egress.exits.isOn
      ? [...egress.receivers].filter(({ sink }) => sink.group.settings.closestExit)
      : [];
    const inside = choosing.filter(({ vantages }) => vantages).length;
    return { inside, outside: choosing.length - inside };
  };
  const rejecting = (): number => [...egress.receivers].filter(({ filter }) => filter?.hasRejectedFeatures).length;
  const held = (): Readings => ({
    reading: reads.size,
    writing: [...sessions.all()].filter((session) => session.isBlocked).length,
  });
  const { sites } = sources;
  const siteStates = (): Readings => ({ connected: sites.peers.connected.length, lost: sites.peers.lost.length });

  const meters = new Meters(registry)
    .gauge('sessions', 'BGP sessions by state.', states, 'state')
    .counter('session_resets', 'Established sessions that ended.', resets, 'cause')
    .counter('session_refusals', 'Connections that ended before they were established.', refusals, 'cause')
    .counter('sessions_handed_back', 'Sessions that were closed to be placed anew.', () => counters.sessionsHandedBack)
    .counter('mass_reset_sessions', 'Connections that were lost in a mass reset.', () => counters.massResetSessions)
    .counter(
      'shared_identifiers',
      'Times that two live hosts were seen with one BGP Identifier.',
      () => counters.sharedIdentifiers,
    )
    .gauge(
      'frontend_cloned_sessions',
      'Sessions whose identifier a router with another VTEP address has too.',
      () => sources.clones.size,
    )
    .gauge(
      'frontend_shared_id_sessions',
      'Sessions that bring the routes of another reflector with our cluster ID or router ID.',
      () => [...sessions.all()].filter((session) => sources.sharedIdentity.of(session)).length,
    )
    .gauge(
      'dialled_peers',
      'Peers in dial, by whether any front-end has a session with them.',
      () => sources.dialler.counts,
      'state',
    )
    .gauge('sites', 'Other sites, by whether any front-end still has a session with them.', siteStates, 'state')
    .gauge('frontend_relay', 'Whether this front-end is a relay.', () => Number(sites.isRelay))
    .gauge('frontend_site_sessions', 'Sessions with other sites.', () => sites.sessionCount)
    .counter(
      'frontend_site_redirects',
      'Connections of other sites that were sent on to a relay.',
      () => sites.turnedAway,
    )
    .gauge(
      'frontend_requested_targets',
      'RTC routes for the peers that are asked for the targets of our members.',
      () => sources.requests.counts,
      'state',
    )
    .gauge('disabled_peers', 'Peers that an operator has disabled.', () => sources.disabled.all.length)
    .counter(
      'tcp_md5_failures',
      'Packets that the kernel dropped over their TCP-MD5 signature.',
      countMd5Failures(),
      'cause',
    )
    .counter('updates_received', 'UPDATE messages from peers.', () => counters.updatesReceived)
    .counter('updates_sent', 'UPDATE messages to peers.', () => counters.updatesSent)
    .counter('routes_received', 'EVPN and VPN routes in UPDATEs from peers.', received, 'action')
    .counter('routes_sent', 'EVPN and VPN routes in UPDATEs to peers.', sent, 'action')
    .counter('routes_dropped', 'Routes that were not passed on.', () => counters.routesDropped, 'cause')
    .counter('routes_withheld', 'Announcements that were kept from one peer.', () => counters.routesWithheld, 'cause')
    .counter('peer_update_errors', 'UPDATE errors that peers reported.', () => counters.updateErrors, 'blamed')
    .gauge(
      'frontend_rejecting_sessions',
      'Sessions that are not sent some routes, because the peer rejected them.',
      rejecting,
    )
    .counter('rtc_changes', 'RTC routes that peers added and removed.', membershipChanges, 'action')
    .gauge('frontend_ready', 'Whether this front-end can serve new sessions.', () => Number(!health.unreadyCause()))
    .gauge('frontend_synced_ranges', 'Ranges that this front-end is in sync with, of 32.', () => uplink.syncedRanges)
    .gauge(
      'frontend_stalled_ranges',
      'Ranges that have stopped advancing for this front-end.',
      () => health.stalledRanges,
    )
    .gauge(
      'frontend_received_routes',
      'EVPN and VPN routes that the sessions here have announced.',
      () => adjRibIn.rows.size,
    )
    .gauge(
      'frontend_raised_routes',
      'Routes of the sessions here that are reflected with a raised mobility sequence.',
      () => sources.raised.size,
    )
    .gauge(
      'frontend_held_joins',
      "Joins of assisted peers that still wait for the target's MAC routes.",
      () => egress.holds.size,
    )
    .gauge(
      'frontend_unhurried_sessions',
      'Sessions whose predicted or lingering routes wait for their next write.',
      () => egress.outbox.unhurried.size,
    )
    .gauge('frontend_rtc_routes', 'RTC routes that the sessions here have announced.', () => tries.size)
    .gauge(
      'frontend_offers',
      'Best paths held for the sessions here, counted once for each target.',
      () => egress.offers.rows.size,
    )
    .gauge(
      'frontend_exit_sessions',
      'Sessions with closestExit, by whether their peers are inside the topology or outside.',
      exitSessions,
      'place',
    )
    .gauge(
      'frontend_exit_destinations',
      'Prefixes whose exits are kept track of, counted once for each target.',
      () => egress.exits.destinations.rows.size,
    )
    .gauge(
      'frontend_uncompared_exits',
      'Routes that are sent whatever their distance, because their prefix has too many.',
      () => egress.exits.destinations.waitingCount,
    )
    .counter(
      'frontend_exit_choices',
      'Choices of exit that were worked out. Each serves all like peers of one node.',
      () => egress.exits.choiceCount,
    )
    .gauge('frontend_topology_nodes', 'Nodes of the topology in use.', () => egress.exits.topology?.names.length ?? 0)
    .gauge('frontend_topology_pending', '1 while a reload of the topology is being applied.', () =>
      Number(egress.topologyChanges.isPending),
    )
    .gauge('frontend_backlog_routes', 'Route changes that wait for a peer to read.', backlog)
    .gauge(
      'frontend_postponed_routes',
      'Routes whose change goes to many sessions and waits for its turn.',
      () => egress.postponed.size,
    )
    .gauge(
      'frontend_catching_up_sessions',
      'Sessions that are being sent a table, or a large change of it.',
      () => egress.catchUp.size,
    )
    .gauge(
      'frontend_held_sessions',
      'Sessions that we do not read (workers lag) or cannot write to (the peer lags).',
      held,
      'direction',
    )
    .gauge(
      'frontend_uplink_queue_bytes',
      'Bytes published and not yet consumed by a worker.',
      () => uplink.bytesInFlight,
    )
    .gauge(
      'frontend_inbox_jobs',
      'Frames from workers, and other egress jobs, that wait to be applied.',
      () => inbox.size,
    )
    .gauge('frontend_unwritten_tries', 'Tries that wait to be written to Redis.', () => peerCache.backlog)
    .counter(
      'frontend_restored_tries',
      'Sessions that were served from their trie in Redis.',
      () => counters.triesRestored,
    )
    .counter('frontend_replays', 'Replays of one range that were begun.', () => counters.replays)
    .counter('frontend_frames_sent', 'Frames published to workers.', () => counters.framesSent)
    .counter('frontend_sent_bytes', 'Bytes published to workers.', () => counters.bytesSent);
  counters.observePropagation = meters.latency(
    'propagation',
    'From reading a change at one front-end to writing it at this one. One sample for each batch, of its oldest change.',
  );
  counters.observeSetup = meters.latency(
    'setup',
    "From reading a join until that target's routes are here to be written.",
  );
}

export function registerWriteThreadMetrics(
  registry: Registry,
  thread: { readonly queuedWrites: number; readonly overflows: number },
): void {
  new Meters(registry)
    .gauge('frontend_queued_writes', 'Writes that wait for the writing thread.', () => thread.queuedWrites)
    .counter('frontend_write_overflows', "Writes for which that thread's queue had no room.", () => thread.overflows);
}
