/** The settings once they are read and checked: every default filled in, every address and target parsed. */

import type { FamilyName } from '../lib/bgp/message.ts';
import type { VniRange } from '../lib/bgp/selector-notation.ts';
import type { TargetPrefix } from '../lib/bgp/target.ts';
import type { AddressPrefix } from '../lib/net/address.ts';
import type { Endpoint } from '../lib/net/endpoint.ts';
import type { NetworkMap } from '../lib/topology/network-map.ts';

/** What applies to a peer. The top level of the file sets it for all peers, and a group overrides it for its own. */
export interface PeerSettings {
  /** RFC 4456: a non-client's routes go to clients only. */
  readonly role: 'client' | 'non-client';
  /** The address families that we offer. */
  readonly families: readonly FamilyName[];
  /** How many paths for one route the peer is sent, if it takes several (RFC 7911). */
  readonly addPath: number;
  /** How many of the routes to one prefix the peer is sent, the closest first. With 0 it is sent all. */
  readonly closestExit: number;
  /** The most hops that the peer may be away, or 0 for any number (RFC 5082). */
  readonly ttlSecurity: number;
  readonly holdTimeSeconds: number;
  readonly keepaliveSeconds: number;
  /** How long a peer may leave our messages unread (RFC 9687). */
  readonly sendHoldTimeSeconds: number;
  /** What a peer without RTC gets: everything, the targets of its own type-3 routes, or `staticTargets` alone. */
  readonly membership: 'all' | 'inferred' | 'static';
  /** With `assist`, we raise the mobility sequence of a MAC that the peer announces without knowing its standing route. */
  readonly mobility: 'reflect' | 'assist';
  /** Delivered whatever the peer asks for. */
  readonly staticTargets: readonly TargetPrefix[];
  /** A route is refused unless these cover every target on it. */
  readonly mayAnnounce: readonly TargetPrefix[];
  /** No membership of any kind reaches beyond these. */
  readonly mayJoin: readonly TargetPrefix[];
  /** What we ask an RTC peer to send us. `members` stands for the targets that our other peers are members of. */
  readonly advertiseTargets: readonly (TargetPrefix | 'members')[];
  /** Whether the peer is one of those others. */
  readonly countsAsMember: boolean;
  /** Attribute types that are taken off the routes that the peer is sent. */
  readonly stripAttributes: readonly number[];
  /** The peer is not sent routes that carry an attribute of one of these types. */
  readonly withholdAttributes: readonly number[];
  readonly withholdRouteTypes: readonly number[];
  readonly withholdVnis: readonly VniRange[];
  readonly withholdRds: readonly string[];
  readonly withholdCommunities: readonly Buffer[];
  /** The peer's routes that these four select are kept, and not reflected. */
  readonly refuseRouteTypes: readonly number[];
  readonly refuseVnis: readonly VniRange[];
  readonly refuseRds: readonly string[];
  readonly refuseCommunities: readonly Buffer[];
  /** How long the peer is spared what it has answered with an UPDATE error. */
  readonly rejectionSeconds: number;
  readonly maxRoutes: number;
  readonly maxMemberships: number;
  /** How long a target stays delivered after the peer has left it. */
  readonly lingerSeconds: number;
  /** Which of this peer's routes go to every peer, whatever its membership. */
  readonly pin?: { readonly routeTypes: readonly number[]; readonly targets: readonly TargetPrefix[] };
  /** Delivers a station's target to the APs that it is likely to roam to. */
  readonly predict?: {
    /** The most targets that one peer gets by prediction. */
    readonly budget: number;
    /** The share of all moves to prepare for, from 0 to 1. Those that would cost the most routes are left out. */
    readonly coverage: number;
  };
  /** Sends the peer's messages to the BMP collectors verbatim (RFC 7854 section 6). */
  readonly bmpMirror: boolean;
  /** Reports what we send the peer to the BMP collectors (RFC 8671). */
  readonly bmpAdjRibOut: boolean;
}

/** A peer belongs to the first group that matches it. Where a group has both lists, both must match. */
export interface PeerGroup extends PeerSettings {
  readonly name: string;
  /** The AS of its peers, where that is not ours. `external` is any but ours. */
  readonly asn?: number | 'external';
  readonly addresses?: readonly AddressPrefix[];
  readonly identifiers?: readonly AddressPrefix[];
}

/** A peer that we connect to. */
export interface DialEntry {
  readonly to: Endpoint;
  /** The source address, where the kernel is not to choose it. */
  readonly from?: string;
}

/** The IGP. */
export interface TopologySettings extends Partial<NetworkMap> {
  /** The path of a file with FRR's OSPF database as JSON. */
  readonly ospfFile?: string;
  /** What the other three keys come to. */
  readonly map: NetworkMap;
  /** The same for equal maps. */
  readonly digest: string;
}

/** Paths of PEM files. */
export interface TlsSettings {
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
  /** The name to expect in the other side's certificate, where it is not the host that we dial. */
  readonly serverName?: string;
}

export interface GrpcSettings {
  readonly listen: Endpoint;
  /** The host at which the other parts reach this one. */
  readonly advertiseHost?: string;
  readonly token?: string;
  /** A second token, which is good only for the admin calls that change nothing. */
  readonly readToken?: string;
  readonly tls?: TlsSettings;
}

export interface NatsSettings {
  readonly urls: readonly string[];
  readonly user?: string;
  readonly password?: string;
  readonly token?: string;
  readonly credentialsFile?: string;
  readonly tls?: TlsSettings;
}

export interface RedisSettings {
  readonly url?: string;
  readonly user?: string;
  readonly password?: string;
  readonly sentinel?: { readonly master: string; readonly addresses: readonly Endpoint[]; readonly password?: string };
  readonly tls?: TlsSettings;
}

/** For `heliostat monitor` alone, so that it can share a file with the reflector. */
export interface MonitorSettings {
  /** Where routers send BMP. */
  readonly bmp: Endpoint;
  /** The sources that may. Empty means loopback only. */
  readonly allow: readonly AddressPrefix[];
  /** The page, its API, the metrics and the probes. */
  readonly http: Endpoint;
  readonly token?: string;
  /** The gRPC address of any part, for the looking glass. The token and TLS are those under `grpc`. */
  readonly reflector?: Endpoint;
  /** A SQLite file, or ClickHouse's URL. */
  readonly database: string;
  readonly databasePassword?: string;
  readonly retentionDays: number;
  readonly retentionMegabytes: number;
  /** Messages about a station with gaps no longer than this are one event, unless a question says otherwise. */
  readonly toleranceSeconds: number;
  /** How long two VTEPs may hold one station before that is a finding and not a roam. */
  readonly overlapSeconds: number;
  /** This many moves within `flapWindowSeconds` are a flap. */
  readonly flapMoves: number;
  readonly flapWindowSeconds: number;
}

export interface Settings {
  readonly asn: number;
  /** Unsigned, like `clusterId`. Every front-end of a cluster has the same. */
  readonly routerId: number;
  readonly clusterId: number;
  readonly listen: Endpoint;
  /** The sources that may connect. Empty means loopback only. */
  readonly allow: readonly AddressPrefix[];
  readonly tcpMd5: readonly { readonly prefix: AddressPrefix; readonly password: string }[];
  /** Connections from these sources must begin with a PROXY protocol header, and no others may. */
  readonly trustedProxies: readonly AddressPrefix[];

  readonly dial: readonly DialEntry[];
  /** How many front-ends hold the sessions with other sites. */
  readonly relays: number;
  /** With `vni`, targets that have an AS match by their number alone. */
  readonly targetMatch: 'exact' | 'vni';
  readonly topology?: TopologySettings;
  readonly groups: readonly PeerGroup[];
  /** The top-level peer settings as a group named `default`, for the peers that no group matches. */
  readonly defaultGroup: PeerGroup;
  readonly unmatchedPeers: 'accept' | 'refuse';

  readonly limits: {
    /** For one front-end, like the next. */
    readonly sessions: number;
    /** Connections that have not sent OPEN yet. */
    readonly pendingConnections: number;
    readonly openTimeoutSeconds: number;
    readonly logLinesPerSecond: number;
  };
  readonly failover: {
    /** How long the routes of a lost front-end's peers stay. */
    readonly graceSeconds: number;
    /** How long a front-end that reaches no worker keeps its sessions. */
    readonly isolationSeconds: number;
    /** The pace at which a stopping front-end closes its sessions. */
    readonly drainSessionsPerSecond: number;
    /** If a front-end loses this many connections within this time, their routes stay for `graceSeconds`. */
    readonly massReset?: { readonly sessions: number; readonly seconds: number };
  };
  /** Handing sessions back to the load balancer. */
  readonly rebalance: {
    readonly automatic: boolean;
    /** By how much a front-end may exceed the mean of its pool before it does so by itself. */
    readonly tolerancePercent: number;
    readonly sessionsPerSecond: number;
    /** Graceful restart is not enough. */
    readonly needsSecondSession: boolean;
    /** How long a stopping front-end waits for its peers to be able to spare their sessions. */
    readonly stopSeconds: number;
  };
  readonly gracefulRestart: {
    /** The restart time that we offer. */
    readonly restartSeconds: number;
    /** The long-lived stale time that we offer, and the longest that we grant (RFC 9494). 0 turns that off. */
    readonly longLivedSeconds: number;
    /** After a cold start, the table counts as relearnt once no peer has connected for this long and all have sent theirs. */
    readonly settleSeconds: number;
    /** The longest that End-of-RIB is held after a cold start. */
    readonly deadlineSeconds: number;
  };

  /** The longest that a cold start keeps the BGP port closed in order to have its code compiled. */
  readonly warmUpSeconds: number;

  /** Keeps clusters that share a NATS or a Redis apart. */
  readonly clusterName: string;
  /** What this process is called in logs and in `status`. */
  readonly name?: string;
  /** The same for the front-ends behind one address, which compare their load. */
  readonly pool: string;
  readonly nats: NatsSettings;
  readonly redis: RedisSettings;
  readonly grpc: GrpcSettings;
  readonly http: Endpoint;
  readonly bmp: readonly Endpoint[];
  readonly monitor: MonitorSettings;
  readonly log: { readonly level: 'debug' | 'info' | 'warn' | 'error'; readonly format: 'auto' | 'json' | 'text' };
  /** Where some keys were written. See `places.ts`. */
  readonly places?: Readonly<Record<string, string | undefined>>;
}

export function offersEvpn({ defaultGroup, groups }: Settings): boolean {
  return [defaultGroup, ...groups].some(({ families }) => families.includes('evpn'));
}
