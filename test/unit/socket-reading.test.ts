/** Real sockets, read in batches through epoll and one by one through Node. */

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AdjRibIn } from '../../services/frontend/ingress/adj-rib-in.ts';
import { IngressLookahead } from '../../services/frontend/ingress/ingress-lookahead.ts';
import { RtcTries } from '../../services/frontend/ingress/rtc-tries.ts';
import { SharedTables } from '../../services/frontend/rib/shared-tables.ts';
import { TcpConnection } from '../../services/frontend/sockets/tcp-connection.ts';
import { WriteThread } from '../../services/frontend/sockets/write-thread.ts';
import { BatchReader } from '../../services/lib/net/batch-reader.ts';
import { cleanUpLater } from '../support/clean-up.ts';
import { eventually } from '../support/eventually.ts';
import { recordedLog } from '../support/recorded-log.ts';

async function startServer(reader?: BatchReader) {
  const thread = new WriteThread(recordedLog().log, false);
  const server = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
  cleanUpLater(() => server.close());
  await once(server, 'listening');
  return async (onData = () => {}) => {
    const client = connect(server.address().port, '127.0.0.1').on('error', () => {});
    cleanUpLater(() => client.destroy());
    const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    const end = { client, got: [], expected: [], cause: undefined };
    const listener = (own) => ({
      expect: (chunk, length) => end.expected.push(Buffer.from(chunk.subarray(0, length))),
      data(chunk, length) {
        end.got.push(Buffer.from(chunk.subarray(0, length)));
        onData(own);
      },
      drained: () => {},
      ended(cause) {
        end.cause = cause;
        own.close();
      },
    });
    return Object.assign(end, { connection: new TcpConnection(accepted, thread, listener, reader) });
  };
}

describe.for([
  { name: 'in batches', open: () => BatchReader.open({ slackMs: () => 6, isAhead: () => false, prefetch() {} }) },
  { name: 'one by one', open: async () => undefined },
])('sockets that are read $name', ({ open }) => {
  test('bring small and large writes in order, through pauses, and then their end', async () => {
    const dial = await startServer(await open());
    const pausing = (own) => {
      own.pause();
      setImmediate(() => own.resume());
    };
    const ends = [];
    for (let i = 0; i < 300; i++) ends.push(await dial(i % 3 === 0 ? pausing : undefined));
    const sent = ends.map((_, i) => Buffer.alloc(i % 50 === 0 ? 500_000 : 1 + 17 * i, `socket ${i}.`));
    for (const [i, { client }] of ends.entries()) client.end(sent[i]);
    await eventually(() => ends.every(({ cause }) => cause));
    expect(new Set(ends.map(({ cause }) => cause))).toEqual(new Set(['the peer closed the connection']));
    expect(ends.filter(({ got }, i) => !Buffer.concat(got).equals(sent[i])).length).toBe(0);
  });

  test('bring nothing while paused or once closed, and name a reset', async () => {
    const dial = await startServer(await open());
    const [paused, closed, reset] = [await dial(), await dial(), await dial()];
    paused.connection.pause();
    closed.connection.close();
    for (const { client } of [paused, closed, reset]) client.write('a');
    await eventually(() => reset.got.length > 0);
    reset.client.resetAndDestroy();
    await eventually(() => expect(reset.cause).toBe('the connection failed (ECONNRESET)'));
    expect([paused.got, closed.got, closed.cause]).toEqual([[], [], undefined]);
    paused.connection.resume();
    await eventually(() => expect(String(paused.got)).toBe('a'));
  });
});

test('after a full batch, reading waits while it is ahead of the work, but not for ever', async () => {
  const readWhenAsked: number[] = [];
  const ends = [];
  const readSoFar = () => ends.filter(({ got }) => got.length > 0).length;
  const isAhead = () => readWhenAsked.push(readSoFar()) > 0;
  const dial = await startServer(await BatchReader.open({ slackMs: () => 6, isAhead, prefetch() {} }));
  for (let i = 0; i < 300; i++) ends.push(await dial());
  for (const { connection } of ends) connection.pause();
  await Promise.all(ends.map(({ client }) => new Promise((resolve) => client.write('a', resolve))));
  for (const { connection } of ends) connection.resume();
  await eventually(() => readSoFar() === 300);
  expect(readWhenAsked.length).toBeGreaterThan(1);
  expect(new Set(readWhenAsked)).toEqual(new Set([256]));
});

test('a batch is shown to the lookahead before any of it is delivered', async () => {
  let atPrefetch: number[][];
  const ends = [];
  const prefetch = () => {
    atPrefetch = ends.map(({ expected, got }) => [expected.length, got.length]);
  };
  const dial = await startServer(await BatchReader.open({ slackMs: () => 0, isAhead: () => false, prefetch }));
  for (let i = 0; i < 5; i++) ends.push(await dial());
  for (const { connection } of ends) connection.pause();
  await Promise.all(ends.map(({ client }) => new Promise((resolve) => client.write('a', resolve))));
  for (const { connection } of ends) connection.resume();
  await eventually(() => ends.every(({ got }) => got.length === 1));
  expect(atPrefetch).toEqual(ends.map(() => [1, 0]));
});

test('the lookahead takes any bytes for the routes of an UPDATE, and stores nothing', () => {
  const tables = new SharedTables();
  const tries = new RtcTries();
  const lookahead = new IngressLookahead({ tables, adjRibIn: new AdjRibIn(tables), tries });
  const sender = { trie: tries.create() };
  const heads = fc.constantFrom([0, 25, 70], [0, 1, 132], [0, 25, 70, 2, 33], [0, 1, 132, 96]);
  const property = fc.property(
    fc.constantFrom(14, 15),
    heads,
    fc.uint8Array({ maxLength: 200, size: 'max' }),
    (type, head, rest) => {
      const attribute = [0x80, type, head.length + rest.length, ...head, ...rest];
      const message = Buffer.of(
        ...Array(16).fill(255),
        0,
        23 + attribute.length,
        2,
        0,
        0,
        0,
        attribute.length,
        ...attribute,
      );
      lookahead.note(sender, message, 0, message.length);
      lookahead.prefetch();
      expect([tables.routes.rows.size, tables.attributeSets.rows.size, tries.size]).toEqual([0, 0, 0]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});
