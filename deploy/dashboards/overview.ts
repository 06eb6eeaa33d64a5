import { type Dashboard, perMinute, quantile, rate, total } from './grafana.ts';

const sent = rate('heliostat_routes_sent_total');
const unfiltered = rate('heliostat_worker_unfiltered_routes_total');

export const overview: Dashboard = {
  name: 'overview',
  title: 'Overview',
  description: 'Whether the reflector is well, who is connected, and what it passes on.',
  lines: [
    [
      {
        title: 'Sessions',
        description: 'Established BGP sessions. An AP on two VIPs counts twice.',
        form: 'number',
        unit: 'short',
        queries: { sessions: total('heliostat_sessions{state="established"}') },
      },
      {
        title: 'Routes',
        description: 'EVPN routes that the peers have announced, counted for each session.',
        form: 'number',
        unit: 'short',
        queries: { routes: total('heliostat_frontend_received_routes') },
      },
      {
        title: 'Ready front-ends',
        description: 'Front-ends that can take a new session.',
        form: 'number',
        unit: 'short',
        healthy: { from: 1 },
        queries: { ready: `${total('heliostat_frontend_ready')} or vector(0)` },
      },
      {
        title: 'Ranges in sync, of 32',
        description: 'At the front-end that has the fewest. Changes in the other ranges do not flow.',
        form: 'number',
        unit: 'short',
        healthy: { from: 32 },
        queries: { ranges: 'min(heliostat_frontend_synced_ranges)' },
      },
      {
        title: 'Propagation, p99',
        description: 'From reading a change at one front-end to writing it at another. Empty while nobody roams.',
        form: 'number',
        unit: 's',
        healthy: { below: 0.25 },
        queries: { p99: `${quantile(0.99, 'heliostat_propagation_seconds')} >= 0` },
      },
      {
        title: 'Saved by filtering',
        description:
          'The share of route updates that a reflector without filters would have sent, and this one did not.',
        form: 'number',
        unit: 'percentunit',
        queries: { saved: `clamp_min(1 - ${sent} / (${unfiltered} > 0), 0)` },
      },
    ],
    'Sessions',
    [
      {
        title: 'Sessions by state',
        description: 'Connections that stay in "connected" have not sent OPEN.',
        unit: 'short',
        queries: { '{{state}}': total('heliostat_sessions', 'state') },
      },
      {
        title: 'Sessions by front-end',
        description: 'Sessions are never moved to even this out; a new front-end fills as APs reconnect.',
        unit: 'short',
        queries: { '{{instance}}': total('heliostat_sessions{state="established"}', 'instance') },
      },
    ],
    [
      {
        title: 'Resets a minute',
        description: 'Established sessions that ended, by cause.',
        unit: 'short',
        queries: { '{{cause}}': perMinute('heliostat_session_resets_total', 'cause') },
      },
      {
        title: 'Refusals a minute',
        description: 'Connections that ended before they were established, by cause.',
        unit: 'short',
        queries: { '{{cause}}': perMinute('heliostat_session_refusals_total', 'cause') },
      },
    ],
    'Routes',
    [
      {
        title: 'UPDATE messages',
        description: 'One message can carry many routes.',
        unit: 'ops',
        queries: { in: rate('heliostat_updates_received_total'), out: rate('heliostat_updates_sent_total') },
      },
      {
        title: 'Routes sent, with and without filtering',
        description: 'The second line is what sending every change to every peer would take.',
        unit: 'ops',
        queries: { sent, 'without filtering': unfiltered },
      },
    ],
    [
      {
        title: 'Tables',
        description: 'Summed over the workers. Stale paths belong to sessions that have ended.',
        unit: 'short',
        queries: {
          paths: total('heliostat_worker_paths'),
          'stale paths': total('heliostat_worker_stale_paths'),
          'route targets': total('heliostat_worker_targets'),
          members: total('heliostat_worker_members'),
        },
      },
      {
        title: 'Routes dropped',
        description: 'Routes from peers that were not passed on, by cause.',
        unit: 'ops',
        queries: { '{{cause}}': rate('heliostat_routes_dropped_total', 'cause') },
      },
    ],
  ],
};
