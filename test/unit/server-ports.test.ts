import { expect, test } from 'vitest';
import { freePort } from '../../services/cli/cluster/servers.ts';

test("no two of a cluster's own servers are given one port", async () => {
  const ports = new Set<number>();
  for (let i = 0; i < 600; i++) ports.add(await freePort());
  expect(ports.size).toBe(600);
});
