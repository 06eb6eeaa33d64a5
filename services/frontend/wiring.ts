/**
 * Builds a front-end's parts and joins them. This is the only file that knows them all.
 *
 *     peer → sockets → sessions → ingress → uplink   → workers
 *     peer ← sockets ← sessions ← egress  ← downlink ← workers
 *
 * A folder imports only from the folders to its right in these lines, from `sockets/` and from `rib/`. Where it must
 * call the other way, it declares an interface for what it needs, and gets that from here.
 */

import type { Logger } from 'pino';
import type { PartAnswers } from '../admin/part-answers.ts';
import type { Directory } from '../cluster/directory.ts';
import { routeLayoutFor } from '../cluster/route-layout.ts';
import { type Bus, type Dial, HEARTBEAT_MS } from '../cluster/transport.ts';
import { Tuning } from '../cluster/tuning.ts';
import { TargetMatch } from '../lib/bgp/target-match.ts';
import type { ReadPlan } from '../lib/net/batch-reader.ts';
import type { Endpoint } from '../lib/net/endpoint.ts';
import type { Clock } from '../lib/scheduling/clock.ts';
import { Tasks } from '../lib/scheduling/tasks.ts';
import type { ServiceContext } from '../process/service.ts';
import type { Settings } from '../settings/settings.ts';
import type { AdminControls, AdminView } from './admin/view.ts';
import { BmpExport } from './bmp/export.ts';
import type { BmpSources } from './bmp/feed.ts';
import { FrontendCounters } from './counters.ts';
import { Downlink } from './downlink/downlink.ts';
import { Inbox } from './downlink/inbox.ts';
import { Egress } from './egress/egress.ts';
import { EgressReplay } from './egress/egress-replay.ts';
import { RangeInput } from './egress/range-input.ts';
import { Health } from './health.ts';
import { AdjRibIn } from './ingress/adj-rib-in.ts';
import { featuresAnnouncedBy } from './ingress/announced-features.ts';
import { Hearings } from './ingress/hearings.ts';
import { ImportPolicy } from './ingress/import-policy.ts';
import { InboundRefreshes } from './ingress/inbound-refreshes.ts';
import { Ingress } from './ingress/ingress.ts';
import { IngressLookahead } from './ingress/ingress-lookahead.ts';
import { Memberships } from './ingress/memberships.ts';
import { ownVtep } from './ingress/own-vtep.ts';
import { PathPublisher } from './ingress/path-publisher.ts';
import { PeerCache } from './ingress/peer-cache.ts';
import type { PeerStore } from './ingress/peer-store.ts';
import { RaisedSequences } from './ingress/raised-sequences.ts';
import { RtcTries } from './ingress/rtc-tries.ts';
import type { Sender } from './ingress/sender.ts';
import { type MetricSources, registerFrontendMetrics, registerWriteThreadMetrics } from './metrics.ts';
import { SharedTables } from './rib/shared-tables.ts';
import { Acceptor } from './sessions/acceptor.ts';
import { AccessControl } from './sessions/access-control.ts';
import { ClonedPeers } from './sessions/cloned-peers.ts';
import { CurrentSettings } from './sessions/current-settings.ts';
import { Dialler } from './sessions/dialler.ts';
import type { DisabledStore } from './sessions/disabled-entry.ts';
import { DisabledPeers } from './sessions/disabled-peers.ts';
import { Drain } from './sessions/drain.ts';
import { DuplicateIdentifiers } from './sessions/duplicate-identifiers.ts';
import { EndOfRib } from './sessions/end-of-rib.ts';
import { Lifecycle } from './sessions/lifecycle.ts';
import { MassResets } from './sessions/mass-resets.ts';
import { OperatorActions } from './sessions/operator-actions.ts';
import { PeerGossip } from './sessions/peer-gossip.ts';
import { PolicyPublisher } from './sessions/policy-publisher.ts';
import { ReadScheduler } from './sessions/read-scheduler.ts';
import { Rebalancer } from './sessions/rebalancing/rebalancer.ts';
import { Rejections } from './sessions/rejections.ts';
import { reloadSessions } from './sessions/reload.ts';
import { ResetLog } from './sessions/reset-log.ts';
import { RtcExchange } from './sessions/rtc-exchange.ts';
import type { Session } from './sessions/session.ts';
import { SessionIds } from './sessions/session-ids.ts';
import { SessionPublisher } from './sessions/session-publisher.ts';
import { SessionTable } from './sessions/session-table.ts';
import { Observers } from './sessions/session-view.ts';
import { SharedIdentity } from './sessions/shared-identity.ts';
import { MemberRequests } from './sessions/sites/member-requests.ts';
import { Sites } from './sessions/sites/sites.ts';
import { SessionTimers } from './sessions/timers.ts';
import { handOverSessions } from './shutdown.ts';
import type { Connection, ConnectionListener, Sockets } from './sockets/connection.ts';
import { Listener } from './sockets/listener.ts';
import { Replays } from './uplink/replay.ts';
import { Uplink } from './uplink/uplink.ts';

/** All that a front-end's logic knows of the world. The simulation supplies its own. */
export interface FrontendEnvironment {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly log: Logger;
  readonly bus: Bus;
  readonly dial: Dial;
  readonly directory: Directory;
  readonly store?: PeerStore;
  readonly disabledStore?: DisabledStore;
  readonly sockets?: Sockets;
  readonly tuning?: Tuning;
}

/** A front-end's logic, without any socket. */
export interface Frontend {
  /** Resolves when every range has an owner and is in sync for the first time. */
  readonly canReflect: Promise<void>;
  /** For those that only watch. */
  readonly view: AdminView & BmpSources & MetricSources;
  readonly controls: AdminControls;
  readonly readPlan: ReadPlan;
  /** Whether it has a session, or the workers say that the cluster is past its cold start. */
  hasRealWork(): boolean;
  accept(connection: Connection): ConnectionListener;
  unreadyCause(): string | undefined;
  reload(settings: Settings): void;
  /** Without a pace, it closes the sessions at `failover.drainSessionsPerSecond`. */
  stop(sessionsPerSecond?: number): Promise<void>;
}

export function buildFrontend(environment: FrontendEnvironment): Frontend {
  const { settings, clock, log, bus, dial, directory, store, sockets, tuning = Tuning.USUAL } = environment;
  const { sliceSteps } = tuning;
  const frontend = directory.self.id;
  const current = new CurrentSettings(settings);
  const counters = new FrontendCounters();
  const tasks = new Tasks(clock, sliceSteps);
  const tables = new SharedTables(TargetMatch.of(settings), routeLayoutFor(settings, tuning, 'frontend'));

  const uplink = new Uplink(frontend, clock, bus, counters, tuning);
  uplink.onWindowOpen(tasks.wake);
  const reads = new ReadScheduler(clock, tasks, uplink);

  const adjRibIn = new AdjRibIn(tables);
  const tries = new RtcTries();
  const peerCache = new PeerCache({ clock, directory, tries, store });
  const memberships = new Memberships({
    counters,
    uplink,
    tries,
    match: tables.match,
    onChange: (sender) => peerCache.changed(sender),
  });
  const heldFrom = (session: number, high: number, low: number): number =>
    egress.admissionChanges.heldFrom(egress.receiverOf(session), high, low);
  const missedSince = (id: number, high: number, low: number): number => {
    const session = sessions.get(id);
    return session ? sites.missedSince(session, high, low) : 0;
  };
  const hearings = new Hearings({ clock, uplink, directory, heldFrom, missedSince });
  const raised = new RaisedSequences(tables.attributeSets);
  const paths: PathPublisher = new PathPublisher({
    clock,
    tasks,
    tables,
    adjRibIn,
    uplink,
    directory,
    hearings,
    raised,
    onRaised: (sender, path) => sessions.get(sender.session)?.pathChanged('raised', path),
  });
  const ofPaths = { tasks, tables, adjRibIn, uplink, publisher: paths };
  const policy: ImportPolicy = new ImportPolicy({
    ...ofPaths,
    onChanged: (sender, path) => sessions.get(sender.session)?.pathChanged('reviewed', path),
  });
  const refreshes: InboundRefreshes = new InboundRefreshes({
    ...ofPaths,
    tries,
    memberships,
    onSwept: (sender, path) => sessions.get(sender.session)?.pathChanged('swept', path),
  });
  const { asn, routerId, clusterId } = settings;
  const ingress = new Ingress({
    clock,
    asn,
    policy,
    refreshes,
    onLoop(sender, update): void {
      const session = sessions.get(sender.session);
      if (session) sharedIdentity.looped(session, update);
    },
    routerId,
    clusterId,
    counters,
    tables,
    publisher: paths,
    memberships,
    peerCache,
    sliceSteps,
  });

  const lookahead = new IngressLookahead({ tables, adjRibIn, tries });

  const afterSlice = (): void => {
    egress.outbox.flush();
    input.observePropagation();
  };
  const inbox = new Inbox(clock, afterSlice, sliceSteps);
  const isCrowded = (): boolean => reads.size > 0;
  const graceMs = (): number => 1000 * current.settings.failover.graceSeconds;
  const egress = new Egress({ clock, tasks, tuning, tables, uplink, inbox, isCrowded, graceMs });

  const sessions = new SessionTable();
  const observers = new Observers();
  const access = new AccessControl(current);
  const timers = new SessionTimers(clock.now(), access.connections);
  const resets = new ResetLog(clock, log, counters);
  const gossip = new PeerGossip(frontend, bus);
  const publisher = new SessionPublisher(clock, current, uplink, new PolicyPublisher(directory, tuning));
  const endOfRib = new EndOfRib({
    clock,
    current,
    sessions,
    publisher,
    uplink,
    ingress,
    egress,
    afterOtherSites: (session, action) => sites.afterAnswers(session, action),
  });
  const isWarm = (): boolean => endOfRib.isWarm;
  const isReady = (): boolean => health.unreadyCause() === undefined && !drain.isOn;
  const onRequest = (session: Session, row: number): void => sites.requested(session, row);
  const requests = new MemberRequests({ clock, tasks, uplink, graceMs, isWarm, onRequest });
  const rtc = new RtcExchange({ clock, current, counters, memberships, requests });
  const sites: Sites = new Sites({ clock, log, bus, directory, current, uplink, egress, requests, rtc, isReady });
  const rejections = new Rejections({
    clock,
    log,
    counters,
    sessions,
    peerCache,
    gossip,
    rtc,
    featuresAnnouncedBy: (sender) => featuresAnnouncedBy(sender, adjRibIn, tables),
  });
  const duplicates = new DuplicateIdentifiers({ frontend, clock, log, counters, sessions, gossip });
  const vtepOf = (sender: Sender): string | null | undefined => ownVtep(sender, adjRibIn, tables);
  const clones = new ClonedPeers({ frontend, clock, log, tasks, counters, sessions, gossip, vtepOf });
  const disabled = new DisabledPeers({ clock, log, sessions, gossip, directory, store: environment.disabledStore });
  const sharedIdentity = new SharedIdentity({ clock, current, directory, sessions, resets, gossip });
  const forSessions = { clock, tasks, log, counters, uplink, ingress, lookahead, egress, observers };
  const ids = new SessionIds(tuning);
  const dropStale = (session: Session): void => publisher.dropStale(session);
  const massResets = new MassResets({ clock, log, counters, current, dropStale });
  const participants = { massResets, publisher, endOfRib, rtc, peerCache, rejections, duplicates, clones, sites };
  const lifecycle = new Lifecycle({ log, current, ids, sessions, forSessions, ...participants });
  const coldStart = endOfRib;
  const acceptor = new Acceptor({
    clock,
    current,
    uplink,
    reads,
    access,
    disabled,
    timers,
    resets,
    lifecycle,
    sessions,
    sockets,
    coldStart,
    sites,
  });
  const drain = new Drain(clock, access);
  const isServing = (): boolean => health.isServing;
  const rebalancer = new Rebalancer({
    frontend,
    clock,
    log,
    current,
    counters,
    directory,
    sessions,
    gossip,
    isServing,
  });

  const sources = [publisher, memberships, requests, new EgressReplay(clock, uplink, egress), paths];
  const replays = new Replays({ clock, tasks, counters, uplink, sources });
  const input = new RangeInput({
    clock,
    counters,
    uplink,
    egress,
    onSynced(link): void {
      replays.handBackLeftovers(link);
      requests.synced(link.range);
      sites.rangeSynced();
      health.rangeSynced();
    },
    onRaised(id, version, sequence, bytes, nlriAt): void {
      const session = sessions.get(id);
      if (session) paths.raise(session.sender, version, sequence, bytes, nlriAt);
    },
  });
  const downlink = new Downlink({
    log,
    directory,
    dial,
    uplink,
    replays,
    inbox,
    input,
    coldStart,
    onDemand: requests.demand.bind(requests),
  });
  const health = new Health({ log, current, directory, uplink, downlink, drain });

  const dialler = new Dialler({
    clock,
    log,
    bus,
    directory,
    sockets,
    acceptor,
    sessions,
    observers,
    resets,
    disabled,
    sites,
    isReady,
  });
  const applySettings = ({ dial: entries, gracefulRestart, topology, defaultGroup, groups }: Settings): void => {
    const choosesExits = [defaultGroup, ...groups].some(({ closestExit }) => closestExit > 0);
    egress.topologyChanges.configure(choosesExits ? topology : undefined);
    uplink.choosesExits = choosesExits;
    uplink.pathsPerRoute = current.groups.pathsPerRoute;
    egress.outbox.batch.rules.isLongLivedOn = gracefulRestart.longLivedSeconds > 0;
    sites.configure();
    dialler.configure(entries);
  };
  applySettings(settings);

  const stopHeartbeat = clock.every(HEARTBEAT_MS, () => {
    const now = clock.now();
    timers.heartbeat(now);
    hearings.heartbeat(now);
    uplink.heartbeat(inbox.size === 0);
    downlink.heartbeat();
    publisher.heartbeat(now);
    duplicates.heartbeat();
    clones.heartbeat(now);
    disabled.heartbeat(now);
    massResets.heartbeat(now);
    rebalancer.heartbeat(now);
    peerCache.heartbeat();
    requests.heartbeat();
    tasks.wake();
    health.heartbeat();
    sites.heartbeat(now);
    dialler.heartbeat(now);
  });

  const common = { clock, log, current, directory, tasks, counters, health };
  const ofSessions = {
    sessions,
    observers,
    access,
    reads,
    resets,
    rejections,
    clones,
    disabled,
    sharedIdentity,
    dialler,
    sites,
    requests,
  };
  const ofRoutes = { tables, adjRibIn, policy, raised, tries, peerCache, egress, uplink, inbox };
  return {
    canReflect: health.canReflect,
    view: { ...common, ...ofSessions, ...ofRoutes },
    controls: new OperatorActions(log, sessions, memberships, rejections, disabled, rebalancer),
    readPlan: { slackMs: () => uplink.waitMs, isAhead: () => reads.isAhead, prefetch: () => lookahead.prefetch() },
    hasRealWork: () => sessions.size > 0 || endOfRib.isWarm,
    accept: (connection) => acceptor.accept(connection),
    unreadyCause: () => health.unreadyCause(),
    reload(changed): void {
      const needsReplay = reloadSessions(changed, { current, sessions, rejections });
      const { choosesExits } = uplink;
      applySettings(changed);
      if (!needsReplay && choosesExits === uplink.choosesExits) return;
      downlink.replayAll();
      uplink.policiesChanged();
    },
    async stop(sessionsPerSecond = current.settings.failover.drainSessionsPerSecond): Promise<void> {
      health.stopping();
      if (current.settings.rebalance.stopSeconds > 0) await rebalancer.beforeStop();
      await handOverSessions(sessionsPerSecond, { clock, drain, uplink, downlink, peerCache });
      await disabled.written();
      stopHeartbeat();
      dialler.stop();
      sites.stop();
      downlink.stop();
      gossip.stop();
      tasks.clear();
    },
  };
}

/** A front-end with its BGP port, its metrics and its BMP feeds. */
export interface FrontendServer extends Pick<Frontend, 'unreadyCause' | 'reload' | 'stop'> {
  /** The port opens only once the front-end can reflect and has warmed up. */
  readonly listening: Promise<Endpoint>;
  /** Its answers to the admin API. Their code is loaded by the first call. */
  answers(): Promise<PartAnswers>;
}

export function serveFrontend(
  environment: FrontendEnvironment,
  { registry, settingsState }: ServiceContext,
  warmUp: (hasRealWork: () => boolean) => Promise<void>,
): FrontendServer {
  const plan: ReadPlan = {
    slackMs: () => frontend.readPlan.slackMs(),
    isAhead: () => frontend.readPlan.isAhead(),
    prefetch: () => frontend.readPlan.prefetch(),
  };
  const listener: Listener = new Listener((connection) => frontend.accept(connection), plan, environment.log);
  const frontend = buildFrontend({ ...environment, sockets: listener });
  const bmp = new BmpExport(frontend.view, registry);
  let { settings } = environment;
  let answers: Promise<PartAnswers> | undefined;
  registerFrontendMetrics(registry, frontend.view);
  registerWriteThreadMetrics(registry, listener.thread);
  void bmp.sendTo(settings.bmp);
  const unreadyCause = (): string | undefined =>
    frontend.unreadyCause() ?? (listener.isOpen ? undefined : 'the BGP port is not open yet');

  return {
    listening: Promise.all([frontend.canReflect, warmUp(frontend.hasRealWork)]).then(() => listener.listen(settings)),
    unreadyCause,
    answers() {
      answers ??= import('./admin/answers.ts').then(({ frontendAnswers }) =>
        frontendAnswers(frontend.view, frontend.controls, unreadyCause, settingsState.preview),
      );
      return answers;
    },
    reload(changed): void {
      settings = changed;
      frontend.reload(changed);
      listener.reload(changed);
      void bmp.sendTo(changed.bmp);
    },
    async stop(sessionsPerSecond): Promise<void> {
      // With the port closed, a load balancer that does not watch readiness tries the next front-end at once.
      listener.close();
      await frontend.stop(sessionsPerSecond);
      await bmp.sendTo([]);
    },
  };
}
