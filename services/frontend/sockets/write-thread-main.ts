import { parentPort, workerData } from 'node:worker_threads';
import { serveWriteQueue } from './write-queue.ts';

parentPort?.postMessage('ready');
serveWriteQueue(workerData, () => parentPort?.postMessage('halted'));
