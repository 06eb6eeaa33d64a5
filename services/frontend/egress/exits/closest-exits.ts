/**
 * Closest exit: of the routes to one prefix in one target, a session is sent only the best as seen from its own node.
 *
 * The workers offer every route as they always do, so the backups are here already when an exit goes. This class only
 * narrows what `Views` gives a session. It keeps nothing for each session and route: a choice is worked out when it is
 * needed, once for all the sessions that have one `Vantage`.
 */

import type { Tuning } from '../../../cluster/tuning.ts';
import { NONE } from '../../../lib/tables/rows.ts';
import type { Topology } from '../../../lib/topology/topology.ts';
import type { SharedTables } from '../../rib/shared-tables.ts';
import type { Offers } from '../offers.ts';
import type { PathLists } from '../path-lists.ts';
import type { Receiver } from '../receiver.ts';
import type { ExitChoice, Views } from '../views.ts';
import { Destinations, MAX_SEATS } from './destinations.ts';
import { ExitTable } from './exit-table.ts';
import { type ChoiceRules, type Contender, Lineup, type SharedVerdicts } from './lineup.ts';

/** How many contenders and choices are kept. Beyond that, all are worked out again as they are needed. */
const MAX_KEPT = 500_000;
/** Fewer seats would leave the simulation nothing to compare. */
const MIN_SEATS = 16;
const STEPS_PER_CONTENDER = 1;
const STEPS_PER_COMPARISON = 1 / 16;

/** A destination at one moment. A session that is not a member of its target has only the pinned offers to choose from. */
export interface Standing {
  readonly edition: number;
  readonly ofMembers: Lineup;
  readonly ofPinned: Lineup;
  readonly generation: number;
}

export const UNCONTESTED: Standing = { edition: 0, ofMembers: Lineup.EMPTY, ofPinned: Lineup.EMPTY, generation: 0 };

export interface ClosestExitsNeeds {
  readonly tuning: Tuning;
  readonly tables: SharedTables;
  readonly offers: Offers;
  readonly views: Views;
  readonly lists: PathLists;
  /** Whether neither BGP's rules nor its filter keep the path from the receiver. */
  maySend(receiver: Receiver, path: number): boolean;
}

export class ClosestExits implements ExitChoice {
  /** Whether offers are added to `destinations`. */
  isOn = false;
  /** A reload moves the destinations from one edition to the other, one by one. New ones get this edition. */
  edition = 0;
  /** By edition. */
  readonly topologies: (Topology | undefined)[] = [undefined, undefined];
  readonly destinations: Destinations;
  readonly table: ExitTable;
  /** The choices that have been worked out, as against shared. */
  choiceCount = 0;
  readonly #needs: ClosestExitsNeeds;
  readonly #standings = new Map<number, Standing>();
  #verdicts = new WeakMap<Topology, SharedVerdicts>();
  #kept = 0;
  #steps = 0;
  #supposed: { readonly destination: number; readonly standing: Standing } | undefined;

  constructor(needs: ClosestExitsNeeds) {
    this.#needs = needs;
    this.destinations = new Destinations(
      needs.tables,
      needs.offers,
      Math.max(MIN_SEATS, needs.tuning.bound(MAX_SEATS)),
    );
    this.table = new ExitTable(needs.tables.attributeSets);
  }

  get topology(): Topology | undefined {
    return this.topologies[this.edition];
  }

  pathFor(receiver: Receiver, offer: number, isMember: boolean = this.#isMember(receiver, offer)): number {
    const standing = this.standingOf(this.destinations.of(offer));
    const lineup = isMember ? standing.ofMembers : standing.ofPinned;
    const chosen = lineup.offers.has(offer) ? this.chosenIn(standing, lineup, receiver) : undefined;
    if (!chosen) return offer;
    for (const contender of chosen) if (contender.offer === offer) return contender.path;
    return NONE;
  }

  pathsFor(receiver: Receiver, offer: number): number[] | undefined {
    const choice = this.choiceAbout(receiver, offer);
    const paths = choice?.chosen.filter((contender) => contender.offer === offer).map(({ path }) => path);
    return paths?.concat(choice?.lineup.outsiders.get(offer) ?? []);
  }

  /** The choice in which the offer takes part for this receiver, if there is one. */
  choiceAbout(receiver: Receiver, offer: number): { lineup: Lineup; chosen: readonly Contender[] } | undefined {
    const standing = this.standingOf(this.destinations.of(offer));
    const lineup = this.#isMember(receiver, offer) ? standing.ofMembers : standing.ofPinned;
    const chosen = lineup.offers.has(offer) ? this.chosenIn(standing, lineup, receiver) : undefined;
    return chosen && { lineup, chosen };
  }

  /** `undefined` for a receiver that is sent every exit. */
  chosenIn({ edition }: Standing, lineup: Lineup, receiver: Receiver): readonly Contender[] | undefined {
    const vantage = receiver.vantages?.[edition];
    return vantage && lineup !== Lineup.EMPTY ? lineup.chosenFor(receiver, vantage, this.#rules) : undefined;
  }

  standingOf(destination: number): Standing {
    if (destination === this.#supposed?.destination) return this.#supposed.standing;
    const { tables, offers, lists } = this.#needs;
    const offer = this.destinations.anySeated(destination);
    if (offer === NONE) return UNCONTESTED;
    const target = offers.target(offer);
    const isAlone = this.destinations.seatsTaken(destination) === 1;
    if (isAlone && lists.get(offers.route(offer), target).length === 0) return UNCONTESTED;
    const generation = tables.generationOf(target);
    const known = this.#standings.get(destination);
    if (known?.generation === generation) return known;
    const standing = this.#build(destination, generation);
    this.#standings.set(destination, standing);
    return standing;
  }

  /** Whether other exits compete with the route in any of its targets. */
  isContested(route: number): boolean {
    const { offers } = this.#needs;
    for (let offer = offers.firstOfRoute(route); offer !== NONE; offer = offers.nextOfRoute(offer))
      if (offers.competes(offer) && this.standingOf(this.destinations.of(offer)) !== UNCONTESTED) return true;
    return false;
  }

  /** For a destination whose offers, path lists or edition have changed. */
  invalidate(destination: number): void {
    this.#standings.delete(destination);
  }

  invalidateAll(): void {
    this.#standings.clear();
    this.#verdicts = new WeakMap();
    this.#kept = 0;
  }

  /** Looks at the tables as they would be if the destination stood so. */
  supposing<T>(destination: number, standing: Standing, look: () => T): T {
    this.#supposed = { destination, standing };
    const seen = look();
    this.#supposed = undefined;
    return seen;
  }

  takeSteps(): number {
    const steps = this.#steps;
    this.#steps = 0;
    return steps;
  }

  #isMember(receiver: Receiver, offer: number): boolean {
    const { offers, views } = this.#needs;
    return !offers.isPinned(offer) || views.isMember(receiver, offers.target(offer));
  }

  #build(destination: number, generation: number): Standing {
    const { tables, offers } = this.#needs;
    const { store } = tables.routes;
    const edition = this.destinations.edition(destination);
    const seated = this.destinations.seated(destination).filter((offer) => !offers.isForgotten(offer));
    // Between two routes of one peer the lower RD wins, so that every front-end chooses alike.
    seated.sort((a, b) => store.view(offers.nlri(a)).compare(store.view(offers.nlri(b))));
    const pinned = seated.filter((offer) => offers.isPinned(offer));
    const ofMembers = this.#lineUp(edition, seated, (offer) => this.#listOf(offer));
    return { edition, generation, ofMembers, ofPinned: this.#lineUp(edition, pinned, () => []) };
  }

  /**
   * A path list arrives just before the offer of a new best path. Until that is linked, it takes no part: `Views` counts on
   * no listed path being better than its offer.
   */
  #listOf(offer: number): readonly number[] {
    const { tables, offers, lists } = this.#needs;
    const listed = lists.get(offers.route(offer), offers.target(offer));
    const isAhead = (path: number): boolean =>
      !offers.sameOnWire(path, offer) &&
      tables.attributeSets.indexOfBest([offers.attributes(offer), offers.attributes(path)], false) === 1;
    if (listed.length === 0 || !isAhead(listed[0])) return listed;
    return [offer, ...listed.filter((path) => !isAhead(path) && !offers.sameOnWire(path, offer))];
  }

  /** A route whose best path has a next hop outside the topology takes no part. */
  #lineUp(edition: number, seated: readonly number[], listOf: (offer: number) => readonly number[]): Lineup {
    const { offers } = this.#needs;
    const topology = this.topologies[edition];
    if (!topology || seated.length === 0) return Lineup.EMPTY;
    const contenders: Contender[] = [];
    const outsiders = new Map<number, number[]>();
    for (const offer of seated) {
      const listed = listOf(offer);
      for (const [place, path] of (listed.length > 0 ? listed : [offer]).entries()) {
        const exit = this.table.of(offers.attributes(path));
        const distanceFrom = exit.distancesIn(topology);
        if (distanceFrom) contenders.push({ offer, path, peer: offers.peer(path), exit, distanceFrom });
        else if (place === 0) break;
        else outsiders.set(offer, [...(outsiders.get(offer) ?? []), path]);
      }
    }
    this.#spend(contenders.length, contenders.length * STEPS_PER_CONTENDER);
    if (contenders.length < 2) return Lineup.EMPTY;
    const verdicts = this.#verdicts.get(topology) ?? new Map();
    this.#verdicts.set(topology, verdicts);
    return new Lineup(contenders, outsiders, verdicts);
  }

  readonly #rules: ChoiceRules = {
    maySend: (receiver, path) => this.#needs.maySend(receiver, path),
    limits: (receiver, { count }, offer) => {
      const { routes } = this.#needs.tables;
      const route = this.#needs.offers.route(offer);
      const pathsPerRoute = receiver.hasPathIds(routes.family(route)) ? receiver.abilities.pathsPerRoute : 1;
      return { paths: routes.isToPrefix(route) ? count : pathsPerRoute, pathsPerRoute };
    },
    onKind: (contenders) => this.#spend(contenders, contenders * STEPS_PER_CONTENDER),
    onChoice: (comparisons) => {
      this.choiceCount++;
      this.#spend(1, comparisons * STEPS_PER_COMPARISON);
    },
  };

  #spend(kept: number, steps: number): void {
    if (this.#kept > this.#needs.tuning.bound(MAX_KEPT)) this.invalidateAll();
    this.#kept += kept;
    this.#steps += steps;
  }
}
