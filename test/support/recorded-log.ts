import { pino } from 'pino';

export interface LogLine {
  readonly msg: string;
  readonly level: string | number;
  readonly [field: string]: unknown;
}

/** A real logger whose lines a test can read. */
export function recordedLog() {
  const lines: LogLine[] = [];
  const log = pino({ level: 'debug', base: undefined }, { write: (line) => lines.push(JSON.parse(line)) });
  return { log, lines, messages: () => lines.map(({ msg }) => msg) };
}
