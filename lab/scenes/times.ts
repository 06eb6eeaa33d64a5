import { setTimeout as sleep } from 'node:timers/promises';
import { formatMs } from '../../services/load/figures.ts';
import { type Change, FLOOD } from '../forwarding.ts';
import { FRR, gatewayIn, HELIOSTAT, type Network } from '../network.ts';
import type { Scene } from '../scene.ts';
import type { Station } from '../station.ts';
import { startPings } from '../traffic.ts';
import { until } from '../until.ts';
import type { Vtep } from '../vtep.ts';

/** Lets one roam's withdrawals end before the next roam is timed. */
const REST_MS = 200;

export const times: Scene = {
  name: 'times',
  summary: "propagation and setup, read from the kernels' forwarding tables",
  setups: [HELIOSTAT, FRR],
  async play(network, { isShort, say, report }) {
    const roams = isShort ? 3 : 30;
    const station = await network.addStation(1, network.aps[0]);
    await startPings(station.host, gatewayIn(1));
    say(`${station.port} pings the gateway and roams ${roams} times, each time to an AP that must create its VNI.`);
    const timings: Timing[] = [];
    for (let step = 1; step <= roams; step++) {
      timings.push(await timeRoam(network, station, network.aps[step % network.aps.length]));
      await sleep(REST_MS);
    }
    for (const [name, key] of [['Propagation', 'propagationMs'] as const, ['Setup', 'setupMs'] as const]) {
      const sorted = timings.map((timing) => timing[key]).sort((a, b) => a - b);
      report(`${name}, median of ${roams} roams`, formatMs(sorted[roams >> 1]));
      report(`${name}, longest`, formatMs(sorted[roams - 1]));
    }
  },
};

interface Timing {
  readonly propagationMs: number;
  readonly setupMs: number;
}

async function timeRoam(network: Network, station: Station, to: Vtep): Promise<Timing> {
  const { gateway } = network;
  const { mac, vni, port } = station;
  const atAp = to.table.watch();
  const atGateway = gateway.table.watch();
  await station.roam(to);
  await network.locates(station);
  const first = (what: string, changes: () => Change[], matches: (change: Change) => boolean): Promise<number> =>
    until(what, () => changes().find((change) => !change.isRemoval && matches(change))?.atMs);
  const toGateway = (wanted: string): Promise<number> =>
    first(`${to.name} has ${wanted}`, atAp, (change) => change.mac === wanted && change.vtep === gateway.address);
  const createdAt = await first('the VNI exists', atAp, ({ device }) => device === `vxlan${vni}`);
  const heardAt = await first('the AP has the station', atAp, (change) => change.mac === mac && change.device === port);
  const knownAt = await first(
    'the gateway has it',
    atGateway,
    (change) => change.mac === mac && change.vtep === to.address,
  );
  const readyAt = Math.max(await toGateway(FLOOD), await toGateway(gateway.bridgeMac(vni)));
  return { propagationMs: knownAt - heardAt, setupMs: readyAt - createdAt };
}
