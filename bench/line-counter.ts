/**
 * Counts the cache lines of the tables that a piece of work touches. It watches the tables that are made while it is
 * installed, and slows them down a lot. Objects on the JavaScript heap, such as sessions, are not seen.
 */

import { ByteStore } from '../services/lib/tables/byte-store.ts';

const LINE_BYTES = 64;
const KINDS_BY_FILE = {
  'hash-index.': 'Index slots',
  'backlog-lists.': 'Index slots',
  'rows.': 'Rows',
  'side-table.': 'Rows',
} as const;
const STRINGS = 'Routes and attributes as bytes';
export const KINDS: readonly string[] = [...new Set(Object.values(KINDS_BY_FILE)), STRINGS];

export type Part = 'Front-end' | 'Worker';

interface Memory {
  readonly id: number;
  readonly part: Part;
  readonly kind: string;
}

export class LineCounter {
  /** By line. `undefined` while nothing is counted. */
  #touched: Map<string, Memory> | undefined;
  #lastId = 0;

  /** Returns what undoes it. */
  install(): () => void {
    const { Int32Array: plain } = globalThis;
    const { start } = ByteStore.prototype;
    const { stackTraceLimit } = Error;
    const pages = new WeakMap<Buffer, Memory>();
    const touchString = (page: Buffer, at: number): void => {
      const memory = pages.get(page) ?? this.#memory(STRINGS, new Error().stack ?? '');
      pages.set(page, memory);
      // A string that is being stored has no length yet.
      if (this.#touched) queueMicrotask(() => this.#touchAll(memory, at, at + page.readUInt16BE(at - 2)));
    };
    Error.stackTraceLimit = Number.POSITIVE_INFINITY;
    globalThis.Int32Array = new Proxy(plain, {
      construct: (_, values) => this.#watch(Reflect.construct(plain, values)),
    });
    ByteStore.prototype.start = function (address) {
      const at = start.call(this, address);
      if (address !== 0) touchString(this.page(address), at);
      return at;
    };
    return () => {
      globalThis.Int32Array = plain;
      ByteStore.prototype.start = start;
      Error.stackTraceLimit = stackTraceLimit;
    };
  }

  async during(work: () => Promise<void>): Promise<ReadonlyMap<string, Memory>> {
    const touched = new Map<string, Memory>();
    this.#touched = touched;
    await work();
    this.#touched = undefined;
    return touched;
  }

  #memory(kind: string, stack: string): Memory {
    return { id: ++this.#lastId, part: /services\/worker\//.test(stack) ? 'Worker' : 'Front-end', kind };
  }

  #touch({ id, part, kind }: Memory, byte: number): void {
    this.#touched?.set(`${id} ${Math.floor(byte / LINE_BYTES)}`, { id, part, kind });
  }

  #touchAll(memory: Memory, start: number, end: number): void {
    for (let byte = start; byte < end; byte += LINE_BYTES) this.#touch(memory, byte);
    this.#touch(memory, end - 1);
  }

  #watch(cells: Int32Array): Int32Array {
    const stack = new Error().stack ?? '';
    const maker = stack.split('\n').find((line) => line.includes('/services/')) ?? '';
    const [, kind] = Object.entries(KINDS_BY_FILE).find(([file]) => maker.includes(`/${file}`)) ?? [];
    if (!kind) return cells;
    const memory = this.#memory(kind, stack);
    const note = (key: string | symbol): void => {
      if (this.#touched && /^\d/.test(String(key))) this.#touch(memory, cells.BYTES_PER_ELEMENT * Number(key));
    };
    return new Proxy(cells, {
      get(_, key): unknown {
        note(key);
        const value = Reflect.get(cells, key);
        return typeof value === 'function' ? value.bind(cells) : value;
      },
      set(_, key, value): boolean {
        note(key);
        return Reflect.set(cells, key, value);
      },
    });
  }
}
