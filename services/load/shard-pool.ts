/**
 * The generator's processes, as the run sees them. Even a small run gets one of its own, so that nothing the caller
 * does meanwhile (drawing progress, killing a worker) delays a roam.
 */

import { type ChildProcess, fork } from 'node:child_process';
import { createRequire } from 'node:module';
import type { LoadPlan } from './plan.ts';
import type { Shard } from './shard.ts';

type Method =
  'connect' | 'announce' | 'startRoaming' | 'stopRoaming' | 'playUpTo' | 'rebootAps' | 'sample' | 'check' | 'conclude';

export type ToShard =
  { type: 'start'; plan: LoadPlan; index: number } | { type: 'call'; method: Method; values: unknown[] };
export type FromShard = { type: 'answer'; result: unknown } | { type: 'released'; roams: number; dueAt: number };

export class ShardPool {
  readonly #shards: ShardProcess[];

  constructor(plan: LoadPlan) {
    const relay = (roams: number, dueAt: number): void => {
      // A process that has died fails the run's next call too, which is where that is reported.
      for (const shard of this.#shards.slice(1)) shard.call('playUpTo', [roams, dueAt]).catch(() => {});
    };
    this.#shards = Array.from({ length: plan.processes }, (_, index) => new ShardProcess(plan, index, relay));
  }

  /** Calls a method of every process's `Shard`. The gateway's answer comes first. */
  all<Name extends Method>(method: Name, ...values: Parameters<Shard[Name]>): Promise<ReturnType<Shard[Name]>[]> {
    return Promise.all(this.#shards.map((shard) => shard.call(method, values) as Promise<ReturnType<Shard[Name]>>));
  }

  async close(): Promise<void> {
    await Promise.all(this.#shards.map((shard) => shard.close()));
  }
}

class ShardProcess {
  readonly #child: ChildProcess;
  readonly #ended: Promise<void>;
  /** Answers come in the order of the calls. */
  readonly #waiting: { resolve(result: unknown): void; reject(error: Error): void }[] = [];
  #failure: Error | undefined;

  constructor(plan: LoadPlan, index: number, released: (roams: number, dueAt: number) => void) {
    this.#child = fork(createRequire(import.meta.url).resolve('#load-shard'), {
      serialization: 'advanced',
      execArgv: ['--max-semi-space-size=32'],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.#child.on('message', (message: FromShard) => {
      if (message.type === 'released') released(message.roams, message.dueAt);
      else this.#waiting.shift()?.resolve(message.result);
    });
    this.#ended = new Promise<string>((resolve) => {
      this.#child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
      this.#child.on('error', (error) => resolve(error.message));
    }).then((cause) => {
      this.#failure = new Error(`generator process ${index + 1} of ${plan.processes} ended early (${cause})`);
      for (const call of this.#waiting.splice(0)) call.reject(this.#failure);
    });
    this.#child.send({ type: 'start', plan, index } satisfies ToShard);
  }

  call(method: Method, values: unknown[]): Promise<unknown> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#child.send({ type: 'call', method, values } satisfies ToShard);
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  close(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    return this.#ended;
  }
}
