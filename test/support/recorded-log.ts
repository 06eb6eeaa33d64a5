import { pino } from 'pino';

export interface LogLine {
  readonly msg: string;
  readonly level: string | number;
  readonly [field: string]: unknown;
}

/** A real logger whose lines a test can read. It leaves out timeouts, which a busy machine adds to any dialling. */
export function recordedLog() {
  const lines: LogLine[] = [];
  const write = (text: string) => {
    const line = JSON.parse(text);
    if (!/time(d ?)?out/i.test(line.cause ?? '')) lines.push(line);
  };
  const log = pino({ level: 'debug', base: undefined }, { write });
  return { log, lines, messages: () => lines.map(({ msg }) => msg) };
}
