import type { Flags } from '../lib/config/overrides.ts';
import type { Program } from '../lib/runtime/run-service.ts';

/** Reads the settings, and runs the program until it is stopped. */
export async function runProgram(program: Program, flags: Flags): Promise<never> {
  const { SettingsReloader } = await import('../lib/config/reload.ts');
  const feed = await SettingsReloader.open(flags);
  const { runService } = await import('../lib/runtime/run-service.ts');
  return runService(program, feed);
}
