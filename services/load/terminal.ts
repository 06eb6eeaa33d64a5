/** A run with a person watching: progress on standard error, the report on standard output, and Ctrl-C. */

import { type FileHandle, open } from 'node:fs/promises';
import type { LoadOptions } from './plan.ts';
import type { LoadReport } from './report.ts';
import { reportHtml } from './report-html.ts';
import { progressText, reportText } from './report-text.ts';
import { type Progress, runLoad } from './run.ts';

const ERASE_LINE = '\r\x1b[K';
const LOG_EVERY_SECONDS = 10;

/** One line that a terminal redraws, or a line for each phase and every ten seconds in a log. */
export class ProgressDisplay {
  #shown = '';

  show(progress: Progress): void {
    const step = `${progress.phase} ${Math.floor(progress.phaseSeconds / LOG_EVERY_SECONDS)}`;
    const { stderr } = process;
    if (stderr.isTTY) stderr.write(ERASE_LINE + progressText(progress).slice(0, (stderr.columns || 80) - 1));
    else if (step !== this.#shown) stderr.write(`${progressText(progress)}\n`);
    this.#shown = step;
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(ERASE_LINE);
  }
}

export async function runInTerminal(
  options: LoadOptions,
  output: { json: boolean; htmlFile?: string },
): Promise<LoadReport> {
  const page = output.htmlFile === undefined ? undefined : await openPage(output.htmlFile);
  const display = new ProgressDisplay();
  const interrupted = new AbortController();
  // Once only: a second Ctrl-C ends the process.
  process.once('SIGINT', () => interrupted.abort());
  try {
    const hooks = { onProgress: (progress: Progress) => display.show(progress), signal: interrupted.signal };
    const report = await runLoad(options, hooks).finally(() => display.clear());
    process.stdout.write(output.json ? `${JSON.stringify(report, null, 2)}\n` : reportText(report));
    if ((await page?.stat())?.isFile()) await page?.truncate();
    await page?.writeFile(reportHtml(report));
    return report;
  } finally {
    await page?.close();
  }
}

/** Before the run, so that a wrong path does not cost its result; and an older report stays until there is a new one. */
async function openPage(path: string): Promise<FileHandle> {
  try {
    return await open(path, 'a');
  } catch (error) {
    throw new Error(`--html: cannot write ${path} (${(error as NodeJS.ErrnoException).code}); choose another file`);
  }
}
