/** The thread that answers questions, on a connection of its own, so that no question ever holds up a feed. */

import { parentPort, workerData } from 'node:worker_threads';
import type { Answers } from '../answers.ts';
import { Store } from '../store/database.ts';
import { BadQuestion, Parameters } from './parameters.ts';
import { QUESTIONS } from './questions.ts';

export interface ThreadSettings {
  readonly database: string;
  readonly toleranceSeconds: number;
}

export interface Asked {
  readonly question: string;
  readonly query: string;
}

export interface Reply {
  readonly status: number;
  readonly body: string;
}

const { database, toleranceSeconds } = workerData as ThreadSettings;
const store = new Store(database);
store.execute('PRAGMA query_only = true');

function reply({ question, query }: Asked): Reply {
  const failure = (status: number, error: string): Reply => ({ status, body: JSON.stringify({ error }) });
  if (!Object.hasOwn(QUESTIONS, question)) return failure(404, `ask one of: ${Object.keys(QUESTIONS).join(', ')}`);
  try {
    const answer = QUESTIONS[question as keyof Answers](store, new Parameters(query, Date.now(), toleranceSeconds));
    return { status: 200, body: JSON.stringify(answer) };
  } catch (error) {
    return failure(error instanceof BadQuestion ? 400 : 500, (error as Error).message);
  }
}

parentPort?.on('message', (asked: Asked) => parentPort?.postMessage(reply(asked)));
