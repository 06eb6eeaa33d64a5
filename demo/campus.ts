/** Three floors of APs, people who wander between neighbouring ones, and a few things that go wrong. */

import { RouteType } from '../services/lib/bgp/evpn.ts';
import { formatHex } from '../services/lib/bgp/notation.ts';
import type { Endpoint } from '../services/lib/net/endpoint.ts';
import { AccessPoint } from './access-point.ts';

const FLOORS = ['lobby', 'library', 'labs'];
const APS_PER_FLOOR = 6;
const STATIONS = 360;
const MEAN_STAY_MS = 25_000;
const FLAP_MS = 300;

const exponential = (mean: number): number => -mean * Math.log(1 - Math.random());

class Station {
  readonly route: { type: number; mac: string; ip: string };
  readonly #vni: number;
  readonly #aps: readonly AccessPoint[];
  #at: number;
  #sequence = 0;
  /** The withdrawals that have yet to come, by AP. */
  readonly #leaving = new Map<number, NodeJS.Timeout>();

  constructor(number: number, aps: readonly AccessPoint[]) {
    const mac = formatHex(Buffer.of(2, 0, 0x5e, 0x10, number >> 8, number));
    this.route = { type: RouteType.macIp, mac, ip: `172.16.${number >> 8}.${number & 0xff}` };
    this.#vni = 1000 + (number >> 1);
    this.#aps = aps;
    this.#at = number % aps.length;
    aps[this.#at].announce(this.route, this.#vni);
  }

  /** The old AP notices a little after the new one has spoken. */
  step(direction: number): void {
    const from = this.#at;
    this.#at = (from + direction + this.#aps.length) % this.#aps.length;
    clearTimeout(this.#leaving.get(this.#at));
    this.#aps[this.#at].announce(this.route, this.#vni, ++this.#sequence);
    this.#leaving.set(
      from,
      setTimeout(() => this.#aps[from].withdraw(this.route, this.#vni), 5 + exponential(25)),
    );
  }

  wander(): void {
    setTimeout(() => {
      this.step(Math.random() < 0.5 ? 1 : -1);
      this.wander();
    }, exponential(MEAN_STAY_MS));
  }
}

/** Returns the MAC that flaps. */
export function startCampus(reflector: Endpoint): string {
  const names = FLOORS.flatMap((floor) => Array.from({ length: APS_PER_FLOOR }, (_, i) => `ap-${floor}-${i + 1}`));
  const aps = names.map((name, i) => new AccessPoint(name, 11 + i, reflector));
  const [flapping, ...others] = Array.from({ length: STATIONS }, (_, i) => new Station(i + 1, aps));
  for (const station of others) station.wander();

  let direction = 1;
  setInterval(() => {
    flapping.step(direction);
    direction = -direction;
  }, FLAP_MS);

  const gateways = ['gateway-a', 'gateway-b'].map((name, i) => new AccessPoint(name, 1 + i, reflector));
  const [internet, printers] = ['0.0.0.0/0', '198.51.100.0/24'].map((prefix) => ({ type: RouteType.prefix, prefix }));
  gateways[0].announce(internet, 1);
  gateways[0].announce(printers, 1);
  setTimeout(() => {
    gateways[1].announce(printers, 1);
    gateways[0].withdraw(printers, 1);
  }, 30_000);
  setTimeout(() => aps[8].reboot(6000), 45_000);
  return flapping.route.mac;
}
