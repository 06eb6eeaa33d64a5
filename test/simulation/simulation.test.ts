import { expect, test } from 'vitest';
import { FIRST_EXITS_SEED } from './exits.ts';
import { FIRST_FABRIC_SEED } from './fabric.ts';
import { hunt, PLANTED_BUGS } from './planted-bugs.ts';
import { simulate } from './simulate.ts';

/** `npm run simulate -- 389` tells the story of one seed, and `npm run simulate -- 1 10000` runs many. */
const SEEDS = 25;
/** Few enough that a batch stays far inside the time limit of a test, also beside the lab on two cores. */
const BATCH = 5;

const batches = Array.from({ length: SEEDS / BATCH }, (_, i) => ({ from: i * BATCH + 1, to: (i + 1) * BATCH }));

test.for(batches)('the promises hold under churn and faults, seeds $from to $to', async ({ from, to }) => {
  const failures: (string | undefined)[] = [];
  for (let seed = from; seed <= to; seed++) failures.push((await simulate(seed)).failure);
  expect(failures.filter(Boolean)).toEqual([]);
});

test.for([0, 1, 2])('the promises hold in a mixed fabric, batch %i', async (batch) => {
  const failures: (string | undefined)[] = [];
  for (let i = 0; i < BATCH; i++) failures.push((await simulate(FIRST_FABRIC_SEED + batch * BATCH + i)).failure);
  expect(failures.filter(Boolean)).toEqual([]);
});

test.for([0, 1])('the promises hold with closest exit, batch %i', async (batch) => {
  const failures: (string | undefined)[] = [];
  for (let i = 0; i < BATCH; i++) failures.push((await simulate(FIRST_EXITS_SEED + batch * BATCH + i)).failure);
  expect(failures.filter(Boolean)).toEqual([]);
});

test('a peer with a restart time of 5 s gets End-of-RIB in time on both its sessions', async () => {
  const { story, failure } = await simulate(306943);
  expect(story.join('\n')).toMatch(/"sessionCount":2,"restartSeconds":5.*has restarted, and sends its table/s);
  expect(failure).toBeUndefined();
});

test('a route that changes its target while a front-end is frozen is not withdrawn when that thaws', async () => {
  const { story, failure } = await simulate(320684);
  expect(story.join('\n')).toMatch(/freezes.*announces type 2 10.0.0.1:0 .*65000:17.*thaws/s);
  expect(failure).toBeUndefined();
});

test('losing a worker with the only front-end is a cold start, in which a returning peer keeps its routes', async () => {
  const { story, failure } = await simulate(401178);
  expect(story.join('\n')).toMatch(/"frontends":1.*FAULT worker-\d+ and frontend-\d+: lost/s);
  expect(failure).toBeUndefined();
});

test('a peer that trades targets keeps the routes of both while NATS fails for 15 s', async () => {
  const { story, failure } = await simulate(506021);
  expect(story.join('\n')).toMatch(/NATS splits.*joins 65001:1 and leaves 192.0.2.1:5.*NATS is down/s);
  expect(failure).toBeUndefined();
});

test('a peer with ADD-PATH keeps its backup when it withdraws the best path while the range has no owner', async () => {
  const { story, failure } = await simulate(1004025);
  expect(story.join('\n')).toMatch(/worker-2: killed.*10.0.0.4 withdraws type 2 65000:1 /s);
  expect(failure).toBeUndefined();
});

test('a front-end that thaws for a moment does not end the session that another has dialled', async () => {
  const { story, failure } = await simulate(1000023);
  expect(story.join('\n')).toMatch(/"isDialled":true.*frontend-3 thaws.*frontend-3 freezes/s);
  expect(failure).toBeUndefined();
});

test("a peer that trades targets keeps a route that has one of its origin's paths in each", async () => {
  const { story, failure } = await simulate(1013430);
  expect(story.join('\n')).toMatch(/type 3 10.1.0.4:0 .*"pathId":1.*10.0.0.9 joins 65000:3 and leaves 65000:18/s);
  expect(failure).toBeUndefined();
});

test('a peer that restarts gracefully is dialled again within its restart time', async () => {
  const { story, failure } = await simulate(1013595);
  expect(story.join('\n')).toMatch(/"restartSeconds":5,.*"isDialled":true.*FAULT 10.1.0.1 restarts/s);
  expect(failure).toBeUndefined();
});

test('a dialled peer that stays away past its restart time is not at once left for the longest wait', async () => {
  const { story, failure } = await simulate(1020382);
  expect(story.join('\n')).toMatch(/"10.0.0.5".*"isDialled":true.*10.0.0.5 goes away for 11 s/s);
  expect(failure).toBeUndefined();
});

test('a peer with ADD-PATH and closest exit gets a path whose next hop leaves the topology', async () => {
  const { story, failure } = await simulate(2020640);
  expect(story.join('\n')).toMatch(/"takesPaths":2.*"closestExit":1.*the topology becomes (?![^\n]*10\.0\.0\.5)/s);
  expect(failure).toBeUndefined();
});

test('a route with many targets is judged alike before and after the offer that follows its path list', async () => {
  const { story, failure } = await simulate(2022156);
  expect(story.join('\n')).toMatch(/FAULT 10.0.0.3 restarts.*10.0.0.4 announces type 5 65000:1 10.0.0.0\/16/s);
  expect(failure).toBeUndefined();
});

test.for([1023234, 2023580])('a stale path in a path list outlasts the loss of its machine (%i)', async (seed) => {
  const { story, failure } = await simulate(seed);
  expect(story.join('\n')).toMatch(/"(takesPaths|closestExit)":[23].*FAULT worker-\d and frontend-\d: lost/s);
  expect(failure).toBeUndefined();
});

test("a station's new AP is not sent its old route from before a replay", async () => {
  const { story, failure } = await simulate(700403);
  expect(story.join('\n')).toMatch(/FAULT the static targets become.*10.4.0.1 hears station 4/s);
  expect(failure).toBeUndefined();
});

test('a seed tells the same story every time, with the logs of the parts or without', async () => {
  for (const seed of [1, 2, 3, 4]) {
    const [plain, logged] = [await simulate(seed), await simulate(seed, true)];
    expect(logged.story.length).toBeGreaterThan(plain.story.length);
    expect(logged.story.filter((line) => !/^ *[\d.]+ {6}/.test(line))).toEqual(plain.story);
  }
});

test.for(Object.entries(PLANTED_BUGS))('the simulation catches a reflector that %s', async ([, bug]) => {
  const failure = await hunt(bug);
  expect(failure).toMatch(bug.symptom);
  // It must be the bug that the seed has caught.
  const seed = Number(/^seed (\d+): /.exec(failure ?? '')?.[1]);
  expect((await simulate(seed)).failure).toBeUndefined();
});
