import { setFlagsFromString } from 'node:v8';

/**
 * A reflector is busiest in the seconds after it starts, when every AP sends its table and no code is optimized yet.
 * These shorten that time: functions skip the interpreter, and the optimizer inlines less and so finishes sooner.
 */
export function tuneEngine(): void {
  setFlagsFromString('--always-sparkplug');
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=300');
}
