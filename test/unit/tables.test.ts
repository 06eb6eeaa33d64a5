/** Each compact structure runs beside the plain collection that it stands in for. */

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Backlog, Waiting } from '../../services/frontend/egress/backlog.ts';
import { BacklogLists } from '../../services/frontend/egress/backlog-lists.ts';
import { ByteReader, FormatError } from '../../services/lib/bytes/byte-reader.ts';
import { ByteWriter } from '../../services/lib/bytes/byte-writer.ts';
import { copyBytes, hashBytes, sameBytes } from '../../services/lib/bytes/bytes.ts';
import { ByteStore, MAX_STORED_BYTES } from '../../services/lib/tables/byte-store.ts';
import { Chain, ShortChain } from '../../services/lib/tables/chain.ts';
import { Grouping } from '../../services/lib/tables/grouping.ts';
import { HashIndex } from '../../services/lib/tables/hash-index.ts';
import { LeanIndex } from '../../services/lib/tables/lean-index.ts';
import { PackedRows } from '../../services/lib/tables/packed-rows.ts';
import { PairIndex } from '../../services/lib/tables/pair-index.ts';
import { NONE, Rows } from '../../services/lib/tables/rows.ts';
import { WalkableChain } from '../../services/lib/tables/walkable-chain.ts';
import { SessionsById } from '../../services/worker/range/sessions-by-id.ts';
import * as any from '../support/arbitraries.ts';

function forSteps<T>(step: fc.Arbitrary<T>, run: (steps: T[]) => void): void {
  fc.assert(fc.property(fc.array(step, { maxLength: 200, size: 'max' }), run), { numRuns: 60 });
}

function list(first: number, next: (row: number) => number): number[] {
  return first === NONE ? [] : [first, ...list(next(first), next)];
}

test('what a writer has written, over any growth, a reader reads, and no more', () => {
  forSteps(fc.tuple(any.unsigned(16), fc.integer(), fc.double({ noNaN: true }), any.bytes(0, 200)), (records) => {
    const out = new ByteWriter(1);
    for (const [short, signed, real, bytes] of records)
      out.u16(short).u32(signed).f64(real).u8(bytes.length).append(bytes);
    const from = new ByteReader(out.take());
    const read = records.map(() => [from.u16(), from.i32(), from.f64(), from.slice(from.u8()).toString('hex')]);
    expect(read).toEqual(records.map((record) => record.with(3, record[3].toString('hex'))));
    expect(() => from.u8()).toThrow(FormatError);
  });
});

test('spans of any length and at any offset are copied and compared whole, and nothing beside them', () => {
  const source = Buffer.from(Array.from({ length: 220 }, (_, i) => 1 + i));
  for (let length = 0; length <= 200; length++) {
    const [start, at] = [length % 7, length % 5];
    const copy = Buffer.alloc(at + length + 1);
    copyBytes(source, start, start + length, copy, at);
    expect(copy).toEqual(Buffer.concat([Buffer.alloc(at), source.subarray(start, start + length), Buffer.alloc(1)]));
    expect(sameBytes(source, start, copy, at, length)).toBe(true);
    const missed = Array.from({ length }, (_, i) => at + i).filter((i) => {
      const changed = Buffer.from(copy);
      changed[i] = 0;
      return sameBytes(source, start, changed, at, length);
    });
    expect(missed).toEqual([]);
  }
});

test('a span that runs past its buffer throws nothing', () => {
  const [source, copy] = [Buffer.alloc(10, 1), Buffer.alloc(12, 2)];
  copyBytes(source, 0, 12, copy, 0);
  expect([...copy]).toEqual([...source, 0, 0]);
  expect(sameBytes(source, 0, copy, 0, 12)).toBe(false);
  expect(hashBytes(1, source, 0, 12)).toBeTypeOf('number');
  expect(() => new ByteReader(source, 8, 12).i32()).toThrow(FormatError);
});

test('the hash of bytes stays as it is, since front-ends of two releases work out from it who dials', () => {
  expect(hashBytes(7, Buffer.from('192.0.2.1:179'), 0, 13)).toBe(-2090558694);
});

test.for([new Rows(3), new PackedRows(3, 1)])(
  'released rows come back as zeros before the table grows (%#)',
  (rows) => {
    const all = Array.from({ length: 100 }, () => rows.allocate());
    for (const row of all) for (const field of [0, 1, 2]) rows.set(row, field, -row);
    for (const row of all.slice(50)) rows.release(row);
    expect(all.filter((row) => rows.inUse(row))).toEqual(all.slice(0, 50));
    for (const _ of all.slice(50)) rows.allocate();
    expect([rows.size, rows.limit]).toEqual([100, 101]);
    expect(all.map((row) => rows.get(row, 1))).toEqual(all.map((row) => (row <= 50 ? -row : 0)));
  },
);

test('packed rows hold what was written, in runs of any step or at random, however few pages are open', () => {
  const step = fc.oneof(fc.constantFrom(0, 1, -1, 5, 2 ** 15 - 1, 2 ** 15, -(2 ** 15) - 1), fc.integer());
  const run = fc.tuple(fc.nat(199), fc.constantFrom(1, 2, 10, 40, 200), fc.nat(2), fc.integer(), step);
  forSteps(run, (runs) => {
    const tables = [new Rows(3), new PackedRows(3, 1 + (runs.length % 3))];
    const cellsOf = (rows: Rows) => Array.from({ length: 603 }, (_, i) => rows.get(Math.floor(i / 3), i % 3)).join();
    for (const rows of tables) {
      while (rows.limit <= 200) rows.allocate();
      for (const [first, count, field, value, by] of runs) {
        for (let i = 1; i <= count && first + i <= 200; i++) rows.set(first + i, field, value + i * by);
      }
    }
    expect(cellsOf(tables[1])).toBe(cellsOf(tables[0]));
  });
});

test('rows in runs pack into a small part of their size, and writing them again takes no more', () => {
  const [count, width] = [100_000, 8];
  const rows = new PackedRows(width, 4);
  const write = (row: number, round: number) => {
    for (let field = 0; field < width; field++)
      rows.set(row, field, round + 1000 * Math.floor(row / 50) + (field % 2) * row);
  };
  for (let i = 0; i < count; i++) write(rows.allocate(), 1);
  const { bytes } = rows;
  expect(bytes).toBeLessThan((4 * width * count) / 5);
  for (let row = 1; row <= count; row++) write(row, 2);
  expect(rows.bytes).toBe(bytes);
});

test('the lean index names every row under its hash, and few others, while it grows', () => {
  const hashOf = (row: number) => (row % 11 === 0 ? -1 : Math.imul(row, 0x9e3779b1) >> 7);
  const index = new LeanIndex(hashOf);
  const all = Array.from({ length: 5000 }, (_, i) => 1 + i);
  for (const row of all) {
    index.add(hashOf(row), row);
    if (row % 4 === 0) index.remove(hashOf(row / 2), row / 2);
  }
  const named = all.map((row) => list(index.first(hashOf(row)), () => index.next()));
  expect(all.filter((row, i) => named[i].includes(row))).toEqual(all.filter((row) => row % 2 === 1 || row > 2500));
  expect(named.filter((rows) => rows.length > 8).length).toBeLessThan(all.length / 10);
});

test('the byte store keeps every string while others come and go', () => {
  const length = fc.oneof(fc.nat(40), fc.nat(1100), fc.constantFrom(510, 511, MAX_STORED_BYTES));
  forSteps(fc.tuple(fc.nat(20), length), (steps) => {
    const store = new ByteStore();
    const slots = new Map<number, { address: number; bytes: Buffer }>();
    for (const [step, [slot, size]] of steps.entries()) {
      if (slots.has(slot)) store.free(slots.get(slot).address);
      const bytes = Buffer.alloc(size, step);
      slots.set(slot, { address: store.put(bytes, 0, size), bytes });
    }
    for (const { address, bytes } of slots.values()) expect(store.view(address).equals(bytes)).toBe(true);
  });
});

test('the byte store reuses what is freed', () => {
  const store = new ByteStore();
  const address = store.put(Buffer.alloc(35), 0, 35);
  store.free(address);
  expect(store.put(Buffer.alloc(37), 0, 37)).toBe(address);
});

test('the hash index finds every row when hashes collide and wrap around its end', () => {
  const hashOf = (row: number) => (row % 7) - 3;
  forSteps(fc.integer({ min: 1, max: 60 }), (toggled) => {
    const [index, model] = [new HashIndex(), new Set<number>()];
    for (const row of toggled) {
      if (model.delete(row)) index.remove(hashOf(row), row);
      else index.add(hashOf(row), model.add(row) && row);
    }
    for (let hash = -3; hash <= 3; hash++) {
      const found = list(index.first(hash), () => index.next(hash));
      expect(found.sort()).toEqual([...model].filter((row) => hashOf(row) === hash).sort());
    }
  });
});

test('the pair index is a map', () => {
  forSteps(fc.tuple(fc.integer({ min: -4, max: 4 }), fc.integer({ min: -4, max: 4 })), (toggled) => {
    const rows = new Rows(3);
    const [index, model] = [new PairIndex(rows, 1), new Map<string, number>()];
    for (const [a, b] of toggled) {
      const row = index.find(a, b);
      expect(row).toBe(model.get(`${a} ${b}`) ?? NONE);
      if (model.delete(`${a} ${b}`)) index.destroy(row);
      else model.set(`${a} ${b}`, index.create(a, b));
    }
    expect(rows.size).toBe(model.size);
  });
});

test.for([Chain, ShortChain])('a chain is a list with the newest first (%#)', (Kind) => {
  forSteps(fc.integer({ min: 1, max: 12 }), (toggled) => {
    const chain = new Kind(new Rows(3), 1);
    let [first, model] = [NONE, [] as number[]];
    for (const row of toggled) {
      first = model.includes(row) ? chain.remove(first, row) : chain.add(first, row);
      model = model.includes(row) ? model.filter((other) => other !== row) : [row, ...model];
    }
    expect(list(first, (row) => chain.next(row))).toEqual(model);
  });
});

test('an index that shrinks after a burst still finds what is left', () => {
  const index = new PairIndex(new Rows(2), 0);
  const rows = Array.from({ length: 50_000 }, (_, i) => index.create(1, i));
  for (const [i, row] of rows.entries()) if (i % 500 !== 0) index.destroy(row);
  expect(rows.map((_, i) => index.find(1, i))).toEqual(rows.map((row, i) => (i % 500 === 0 ? row : NONE)));
});

test('a grouping keeps each item under its key and in order, whatever it held before', () => {
  const grouping = new Grouping();
  const groupsOf = (keys: number[]) => {
    grouping.clear();
    for (const [item, key] of keys.entries()) grouping.add(key, item);
    return Array.from({ length: grouping.groupCount }, (_, group) => {
      const items = [];
      for (let at = grouping.first(group); at >= 0; at = grouping.next(at)) items.push(grouping.item(at));
      return { key: grouping.key(group), items };
    });
  };
  forSteps(fc.constantFrom(0, 1, 2, -7, 4096, 8193), (keys) => {
    const groups = groupsOf(keys);
    for (const key of new Set(keys)) {
      const grouped = groups.flatMap((group) => (group.key === key ? group.items : []));
      expect(grouped).toEqual([...keys.keys()].filter((item) => keys[item] === key));
    }
  });
  expect(groupsOf([5, 9, 5])).toEqual([
    { key: 5, items: [0, 2] },
    { key: 9, items: [1] },
  ]);
});

test('backlogs that share their lists each give back what waits, as a list and as bits', () => {
  const run = fc.tuple(fc.nat(2), fc.nat(3000), fc.constantFrom(1, 3, 20, 1500), fc.nat(Waiting.held));
  fc.assert(
    fc.property(fc.array(run, { maxLength: 30, size: 'max' }), (runs) => {
      const lists = new BacklogLists();
      const pairs = [0, 1, 2].map(() => ({ backlog: new Backlog(lists), model: new Map() }));
      for (const [which, first, count, waiting] of runs) {
        const { backlog, model } = pairs[which];
        for (let route = first + 1; route <= first + count; route++) {
          const before = model.get(route) ?? Waiting.no;
          const adds = waiting !== Waiting.no && first % 2 === 0;
          if (!adds) backlog.set(route, waiting);
          else if (backlog.add(route, waiting) !== before) throw new Error(`route ${route} was not known as ${before}`);
          if (waiting === Waiting.no) model.delete(route);
          else model.set(route, (adds && before) || waiting);
        }
        expect([backlog.size, backlog.get(first)]).toEqual([model.size, model.get(first) ?? Waiting.no]);
      }
      for (const { backlog, model } of pairs) {
        const drained = [];
        while (backlog.size > 0) backlog.drain((route, waiting) => drained.push(`${route} ${waiting}`));
        expect(drained.sort().join()).toBe(
          [...model]
            .map((entry) => entry.join(' '))
            .sort()
            .join(),
        );
      }
      expect(lists.size).toBe(0);
    }),
    { numRuns: 40 },
  );
});

test('a cursor meets each row that stays in its list once, whatever is added and removed meanwhile', () => {
  forSteps(fc.tuple(fc.constantFrom('add', 'remove', 'take'), fc.nat()), (steps) => {
    const rows = new Rows(3);
    const chain = new WalkableChain(rows, 1);
    let first = NONE;
    for (let i = 0; i < 60; i++) first = chain.add(first, rows.allocate());
    const members = () => list(first, (row) => chain.next(row));
    const walks = [0, 1].map(() => ({ cursor: chain.cursor(first), ahead: members() }));
    for (const [action, pick] of steps) {
      if (action === 'add') {
        first = chain.add(first, rows.allocate());
      } else if (action === 'take') {
        const { cursor, ahead } = walks[pick % 2];
        expect(cursor.take(2)).toEqual(ahead.splice(0, 2));
      } else if (first !== NONE) {
        const row = members()[pick % rows.size];
        first = chain.remove(first, row);
        rows.release(row);
        for (const walk of walks) walk.ahead = walk.ahead.filter((other) => other !== row);
      }
    }
    for (const { cursor, ahead } of walks) expect(cursor.take(100)).toEqual(ahead);
  });
});

test('sessions are found by their ids, also where those share their low bits', () => {
  const id = fc.tuple(fc.nat(5), fc.nat(3)).map(([low, high]) => low | (high << 30));
  forSteps(id, (ids) => {
    const [sessions, plain] = [new SessionsById(), new Map()];
    for (const id of ids) {
      if (plain.has(id)) {
        sessions.delete(plain.get(id));
        plain.delete(id);
      } else {
        sessions.add(plain.set(id, { id }).get(id));
      }
      expect(ids.every((other) => sessions.get(other) === plain.get(other)) && sessions.size).toBe(plain.size);
    }
  });
});
