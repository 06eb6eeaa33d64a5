import { expect, test } from 'vitest';
import { SEMI_SPACE_MEGABYTES } from '../../services/process/v8-flags.ts';
import { Program } from '../support/program.ts';

/** The megabytes of the young generation, after a thread has started and many objects have outlived their turn. */
async function youngGenerationOf(role: string): Promise<number> {
  const script = `
    import { once } from 'node:events';
    import { setImmediate as nextTurn } from 'node:timers/promises';
    import { getHeapSpaceStatistics } from 'node:v8';
    import { Worker } from 'node:worker_threads';
    import { holdYoungGeneration } from './dist/process/v8-flags.js';
    holdYoungGeneration(process.argv[1]);
    const kept = [];
    const keepMore = async () => {
      for (let turn = 0; turn < 1000; turn++, await nextTurn()) kept.push(Array.from({ length: 1000 }, (_, i) => ({ i })));
    };
    await keepMore();
    await once(new Worker('', { eval: true, execArgv: [] }), 'exit');
    await keepMore();
    console.log(getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space').space_size / 2 ** 20);`;
  const program = new Program(process.execPath, ['--input-type=module', '-e', script, role]).launch();
  await program.until(() => program.lines.length > 0);
  return Number(program.lines[0]);
}

test("a part's young generation stays at its size without a flag for Node, even once a thread has started", async () => {
  const bothHalves = 2 * SEMI_SPACE_MEGABYTES.frontend;
  expect(await youngGenerationOf('frontend')).toBeLessThanOrEqual(bothHalves);
  expect(await youngGenerationOf('monitor')).toBeGreaterThan(bothHalves);
});
