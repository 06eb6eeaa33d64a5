/**
 * Whatever a test starts ends with that test, passed or failed, even among concurrent tests. What a `beforeAll` starts
 * ends with the file. Importing this module installs the hooks.
 */

import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, aroundEach } from 'vitest';

type Step = () => unknown;

const ofTest = new AsyncLocalStorage<Step[]>();
const ofFile: Step[] = [];

aroundEach(async (runTest) => {
  const steps: Step[] = [];
  await ofTest.run(steps, runTest);
  await undo(steps);
});
afterAll(() => undo(ofFile));

async function undo(steps: Step[]): Promise<void> {
  const errors: unknown[] = [];
  for (const step of steps.splice(0).reverse()) {
    try {
      await step();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

/** Steps run in reverse order. */
export function cleanUpLater(step: Step): void {
  (ofTest.getStore() ?? ofFile).push(step);
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'heliostat-'));
  cleanUpLater(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function temporaryFile(name: string, contents: string | Buffer): string {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, contents);
  return path;
}
