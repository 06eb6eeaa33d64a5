import { RANGE_COUNT } from '../../cluster/ranges.ts';
import type { RouteFamily } from '../../lib/bgp/route-family.ts';
import { FeatureKind, featureKind } from '../../lib/bgp/route-features.ts';
import type { Dialect } from '../../lib/bgp/update-reader.ts';
import { PrefixSet } from '../../lib/rib/prefix-set.ts';
import { NONE } from '../../lib/tables/rows.ts';
import { Backlog } from './backlog.ts';
import type { BacklogLists } from './backlog-lists.ts';
import type { ExportFilter, FilterCause } from './export-filter.ts';
import type { Parcel, UpdateTally } from './parcel.ts';
import type { SentPaths } from './sent-paths.ts';

/** Of the features that are the type of an attribute or a community, a receiver notes only so many. */
const MAX_SENT_FEATURES = 32;
const UNBOUNDED_KINDS: readonly number[] = [FeatureKind.attribute, FeatureKind.community];

/** Where a receiver's UPDATEs go. */
export interface Sink {
  readonly group: { readonly settings: { readonly closestExit: number } };
  /** The socket has not taken all that it was given. */
  readonly isBlocked: boolean;
  /** The last that the peer sent was a table rather than a roam. */
  readonly isBulk: boolean;
  /** The bytes are only borrowed. */
  sendUpdates(bytes: Buffer, start: number, end: number, tally: UpdateTally): void;
  /** `subtype` is a `Refresh`. */
  sendRefreshMarker(family: number, subtype: number): void;
  routeTooLarge(nlri: Buffer, bytes: number): void;
  routeFiltered(cause: FilterCause): void;
  now(): number;
}

/** What the two OPENs have settled about the routes that the peer is sent. */
export interface Abilities {
  readonly dialect: Dialect;
  /** What an external peer's paths get prepended. */
  readonly ourAs: number;
  /** For the families with path identifiers. */
  readonly pathsPerRoute: number;
  readonly takesLongLivedStale: boolean;
  /** On VPNv4 routes. */
  readonly takesIpv6NextHops: boolean;
}

/** What decides which exits a receiver is sent. Receivers with the same share the work. */
export interface Vantage {
  readonly node: number;
  /** `closestExit`. */
  readonly count: number;
  /** The same for receivers that take as many exits and can be sent the same routes. */
  readonly kind: string;
}

export interface ReceiverTraits {
  /** The session's id. */
  readonly session: number;
  /** The BGP Identifier, signed. */
  readonly peer: number;
  readonly isClient: boolean;
  readonly abilities: Abilities;
  readonly maxMessageBytes: number;
  readonly mayJoin: PrefixSet;
  /** The ranges that owe the session an answer to a join, as a mask. */
  readonly joins: { readonly ranges: number };
  /** The session's other direction, which counts the stations that it has announced on hearing them. */
  readonly announcer: { readonly hearingCount: number };
  readonly isAssisted: boolean;
}

/** A session as the egress side sees it: what it is admitted to, and what it has yet to be sent. */
export class Receiver {
  readonly sink: Sink;
  readonly session: number;
  readonly peer: number;
  readonly isClient: boolean;
  readonly abilities: Abilities;
  /** The set of its families. */
  readonly families: number;
  /** It is an internal peer with four-octet AS numbers and without ADD-PATH, so it takes routes as they are stored. */
  readonly isPlain: boolean;
  readonly maxMessageBytes: number;
  readonly mayJoin: PrefixSet;
  readonly joins: ReceiverTraits['joins'];
  readonly announcer: ReceiverTraits['announcer'];
  readonly backlog: Backlog;
  /** It has `mobility: assist`. Only `Egress` changes that. */
  isAssisted: boolean;
  /** Its number in the admissions table. */
  slot: number = NONE;
  firstAdmission: number = NONE;
  admissionCount = 0;
  /** For each range, the prefixes by which that range's owner has admitted it. */
  readonly prefixSets: PrefixSet[] = new Array(RANGE_COUNT).fill(PrefixSet.EMPTY);
  /** The ranges for which that is not empty. */
  prefixRanges = 0;
  /** The ranges whose owner has stated it in the current epoch. */
  freshPrefixRanges = 0;
  /** See `CatchUp`. */
  isCatchingUp = false;
  isInUpdateGroup = false;
  isQueued = false;
  /** It is queued, or was blocked when its turn came. */
  isUrgent = false;
  /** Its backlog is about to be put into its parcel. See `UnhurriedWrites`. */
  isUnhurried = false;
  parcel: Parcel | undefined = undefined;
  unhurriedWaits = 0;
  isClosed = false;
  owesEndOfRib = false;
  /** The families in which it is owed each marker of an enhanced route refresh. */
  owesRefreshBegin = 0;
  owesRefreshEnd = 0;
  /** Only with ADD-PATH. */
  sentPaths: SentPaths | undefined = undefined;
  /** It has been given End-of-RIB, so a join from now on is a new VNI and not a part of its table. */
  hasFirstTable = false;
  /** Routes whose withdrawal waits for the answers to its joins, each with the dismissal that caused it. */
  deferred: Map<number, object> | undefined = undefined;
  /** The change at hand concerns it. */
  isInAudience = false;
  /** By edition of the topology. Only if it has closest exit in one of them. */
  vantages: (Vantage | undefined)[] | undefined = undefined;
  /** Only if it has or had closest exit. See `LateWithdrawals`. */
  lateWithdrawals: Backlog | undefined = undefined;
  /** It is catching up, and may hold any of the exits that its earlier filter let through. */
  hasNewFilter = false;
  /** The route types that it has been announced, each as the bit of its number. */
  sentRouteTypes = 0;
  /** The unusual features of the routes that it has been announced, each with the time of the first. */
  sentFeatures: Map<number, number> | undefined = undefined;
  #filter: ExportFilter | undefined = undefined;
  readonly #lists: BacklogLists;
  readonly #onNewFilter: ((receiver: Receiver) => void) | undefined;

  constructor(sink: Sink, traits: ReceiverTraits, lists: BacklogLists, onNewFilter?: (receiver: Receiver) => void) {
    this.#lists = lists;
    this.#onNewFilter = onNewFilter;
    this.backlog = new Backlog(lists);
    this.sink = sink;
    this.session = traits.session;
    this.joins = traits.joins;
    this.announcer = traits.announcer;
    this.isAssisted = traits.isAssisted;
    this.peer = traits.peer;
    this.isClient = traits.isClient;
    const { fourOctetAs, isExternal, families, withPathIds } = traits.abilities.dialect;
    this.abilities = traits.abilities;
    this.families = families;
    this.isPlain = fourOctetAs && !isExternal && withPathIds === 0;
    this.maxMessageBytes = traits.maxMessageBytes;
    this.mayJoin = traits.mayJoin;
  }

  get filter(): ExportFilter | undefined {
    return this.#filter;
  }

  /** Whoever sets it takes the receiver out of the update group first. */
  set filter(filter: ExportFilter | undefined) {
    this.#filter = filter;
    this.#onNewFilter?.(this);
  }

  setVantage(edition: number, vantage: Vantage | undefined): void {
    const vantages = this.vantages ?? [undefined, undefined];
    vantages[edition] = vantage;
    this.vantages = vantages.some(Boolean) ? vantages : undefined;
    if (vantage) this.lateWithdrawals ??= new Backlog(this.#lists);
  }

  noteSent(routeTypes: number, features: ReadonlySet<number>): void {
    this.sentRouteTypes |= routeTypes;
    if (features.size === 0) return;
    this.sentFeatures ??= new Map();
    for (const feature of features) {
      const hasRoom = this.sentFeatures.size < MAX_SENT_FEATURES || !UNBOUNDED_KINDS.includes(featureKind(feature));
      if (hasRoom && !this.sentFeatures.has(feature)) this.sentFeatures.set(feature, this.sink.now());
    }
  }

  hasPathIds({ bit }: RouteFamily): boolean {
    return (this.abilities.dialect.withPathIds & bit) !== 0;
  }

  coversByPrefix(range: number, high: number, low: number): boolean {
    return ((this.prefixRanges >>> range) & 1) !== 0 && this.prefixSets[range].covers(high, low);
  }

  setPrefixes(range: number, set: PrefixSet): void {
    this.prefixSets[range] = set;
    if (set === PrefixSet.EMPTY) this.prefixRanges &= ~(1 << range);
    else this.prefixRanges |= 1 << range;
  }

  get wantsEverything(): boolean {
    return this.prefixRanges === -1 && this.prefixSets.every((set) => set === PrefixSet.EVERYTHING);
  }
}
