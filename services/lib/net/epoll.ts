/** Linux's epoll and recv, which Node does not offer, through koffi. */

import { getSystemErrorName } from 'node:util';
import { loadFunctions } from './libc.ts';

/** From Linux's headers. */
const EPOLL_CLOEXEC = 0x80000;
const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const EPOLLIN = 1;
/** An event is a mask and 8 bytes of ours. Only x86-64 packs them without a gap. */
const EVENT_WORDS = process.arch === 'x64' ? 3 : 4;
const DATA_WORD = EVENT_WORDS - 2;

/** A set of sockets that says which of them have something to read. */
export interface Epoll {
  /** False if the kernel has no room for it. */
  add(descriptor: number): boolean;
  remove(descriptor: number): void;
  /** Does not wait. Returns how many are ready, for `readyAt` to name. */
  poll(): number;
  readyAt(index: number): number;
  /** Returns a function that reads into this buffer, and gives the length, 0 at the end, or -1. */
  readerInto(buffer: Buffer): (descriptor: number) => number;
  /** Why the last read gave -1, such as `ECONNRESET`. */
  lastError(): string;
  /** While it is on, `onReady` runs in each turn in which a socket is ready. */
  watch(isOn: boolean): void;
}

/** `onReady` runs outside Node's own callbacks, so it may do no more than set a timer. Throws where there is no epoll. */
export async function openEpoll(maxEvents: number, onReady: () => void): Promise<Epoll> {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) {
    throw new Error(`we use epoll on 64-bit Linux only, and this is ${process.platform} on ${process.arch}`);
  }
  const { koffi, declare } = await loadFunctions();
  const control = declare('int epoll_ctl(int, int, int, void *)');
  const wait = declare('int epoll_wait(int, void *, int, int)');
  const recv = declare('int recv(int, void *, size_t, int)');
  const lastError = (): string => getSystemErrorName(-koffi.errno());
  const set: number = declare('int epoll_create1(int)')(EPOLL_CLOEXEC);
  if (set < 0) throw new Error(`epoll_create1 failed (${lastError()})`);
  const event = new Int32Array(new ArrayBuffer(4 * EVENT_WORDS));
  const events = new Int32Array(maxEvents * EVENT_WORDS);
  const handle = koffi.node.poll(set, { readable: true }, onReady);
  handle.unref();
  return {
    add(descriptor) {
      event[0] = EPOLLIN;
      event[DATA_WORD] = descriptor;
      return control(set, EPOLL_CTL_ADD, descriptor, event) === 0;
    },
    remove: (descriptor) => void control(set, EPOLL_CTL_DEL, descriptor, event),
    poll: () => Math.max(0, wait(set, events, maxEvents, 0)),
    readyAt: (index) => events[index * EVENT_WORDS + DATA_WORD],
    readerInto: (buffer) => (descriptor) => recv(descriptor, buffer, buffer.length, 0),
    lastError,
    watch: (isOn) => (isOn ? handle.start({ readable: true }, onReady) : handle.stop()),
  };
}
