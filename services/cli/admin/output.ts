/** Tables for people and JSON for scripts, both written no faster than they are read. */

import { isMessage } from '@bufbuild/protobuf';
import { type Timestamp, TimestampSchema, timestampDate, timestampMs } from '@bufbuild/protobuf/wkt';
import { printable } from '../../lib/text/printable.ts';

export type Cell = string | number | bigint | undefined;
/** By heading. A column of numbers is aligned to the right. */
export type Columns<T> = Readonly<Record<string, (row: T) => Cell>>;

/** A table of up to this many rows is sorted. A longer one flows, in the order of arrival. */
const SORTED_ROWS = 50_000;

export function write(text: string): Promise<void> {
  return new Promise((resolve) => {
    // A reader such as `head` has left with all that it wanted.
    process.stdout.write(text, (error) => (error ? process.exit(0) : resolve()));
  });
}

export function print(...lines: string[]): Promise<void> {
  return write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function note(line: string): void {
  process.stderr.write(`heliostat: ${printable(line)}\n`);
}

function plainValue(key: string, value: unknown): unknown {
  if (key.startsWith('$')) return undefined;
  if (typeof value === 'bigint') return Number(value);
  return isMessage(value, TimestampSchema) ? timestampDate(value) : value;
}

export function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, plainValue, indent);
}

export function printJson(value: unknown): Promise<void> {
  return write(`${toJson(value, 2)}\n`);
}

/** One object with a list of any length, an item a line. `rest` gives its other keys once the list has ended. */
export async function printJsonList<T>(key: string, batches: AsyncIterable<T[]>, rest: () => object): Promise<void> {
  let opening = `{"${key}":[`;
  for await (const batch of batches) {
    if (batch.length === 0) continue;
    await write(`${opening || ','}\n${batch.map((item) => toJson(item)).join(',\n')}`);
    opening = '';
  }
  await write(`${opening}\n],${toJson(rest()).slice(1)}\n`);
}

/** Its columns only ever grow, so rows that are printed later mostly line up with the first. */
export class Table<T> {
  readonly #headings: string[];
  readonly #readers: ((row: T) => Cell)[];
  readonly #widths: number[];
  #isNumeric: boolean[] | undefined;

  constructor(columns: Columns<T>) {
    this.#headings = Object.keys(columns);
    this.#readers = Object.values(columns);
    this.#widths = this.#headings.map(({ length }) => length);
  }

  async print(rows: readonly T[]): Promise<void> {
    if (rows.length === 0) return;
    const cells = rows.map((row) => this.#readers.map((read) => read(row)));
    const texts = cells.map((row) => row.map((cell) => printable(String(cell ?? '')) || '-'));
    for (const row of texts)
      for (const [i, { length }] of row.entries()) this.#widths[i] = Math.max(this.#widths[i], length);
    if (!this.#isNumeric) texts.unshift(this.#headings);
    this.#isNumeric ??= this.#headings.map((_, i) => cells.some((row) => /number|bigint/.test(typeof row[i])));
    const pad = (text: string, i: number): string =>
      text[this.#isNumeric?.[i] ? 'padStart' : 'padEnd'](this.#widths[i]);
    await write(texts.map((row) => `${row.map(pad).join('  ').trimEnd()}\n`).join(''));
  }
}

/** Returns how many rows there were. */
export async function printTable<T>(
  columns: Columns<T>,
  batches: AsyncIterable<T[]> | Iterable<T[]>,
  order: (a: T, b: T) => number,
): Promise<number> {
  const table = new Table(columns);
  const held: T[] = [];
  let count = 0;
  for await (const batch of batches) {
    count += batch.length;
    for (const row of batch) held.push(row);
    if (count > SORTED_ROWS) await table.print(held.splice(0));
  }
  await table.print(held.sort(order));
  return count;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** The time from or until then, as routers write it: `00:04:31`, `3d04h12m`. */
export function span(time: Timestamp | undefined): string | undefined {
  if (!time) return undefined;
  const seconds = Math.floor(Math.abs(Date.now() - timestampMs(time)) / 1000);
  const clock = new Date(seconds * 1000).toISOString().slice(11, 19);
  return seconds < 86_400 ? clock : `${Math.floor(seconds / 86_400)}d${clock.slice(0, 2)}h${clock.slice(3, 5)}m`;
}
