import { type AddressInfo, createServer, type Server } from 'node:net';
import type { Logger } from 'pino';
import { BatchReader, type ReadPlan } from '../../lib/net/batch-reader.ts';
import { type Endpoint, formatEndpoint } from '../../lib/net/endpoint.ts';
import type { Libc } from '../../lib/net/libc.ts';
import { descriptorOf, loadLibc } from '../../lib/net/libc.ts';
import { listenWithTcpMd5, setTcpMd5, type TcpMd5Key } from '../../lib/net/tcp-md5.ts';
import { limitHops, sendWithHighestTtl } from '../../lib/net/ttl-security.ts';
import type { Cancel } from '../../lib/scheduling/clock.ts';
import { placeOf } from '../../settings/places.ts';
import type { DialEntry, Settings } from '../../settings/settings.ts';
import type { Connection, ConnectionListener, Sockets } from './connection.ts';
import { dialOut, usesTtlSecurity } from './dial-out.ts';
import { TcpConnection } from './tcp-connection.ts';
import { WriteThread } from './write-thread.ts';

/** The kernel lowers this to net.core.somaxconn. */
const BACKLOG = 65535;

const CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this host has no such address',
  EACCES: 'a port below 1024 needs CAP_NET_BIND_SERVICE',
};

/** The BGP port, and the connections that we open ourselves. */
export class Listener implements Sockets {
  readonly thread: WriteThread;
  readonly #server: Server;
  readonly #log: Logger;
  readonly #plan: ReadPlan;
  #reader: BatchReader | undefined;
  #settings: Settings | undefined;
  /** Loaded once some peer has TTL security. */
  #libc: Libc | undefined;
  #keys: readonly TcpMd5Key[] = [];
  #rekeying: Promise<void> = Promise.resolve();

  constructor(accept: (connection: Connection) => ConnectionListener, plan: ReadPlan, log: Logger) {
    const thread = new WriteThread(log);
    this.#server = createServer(
      { pauseOnConnect: true, noDelay: true },
      (socket) => new TcpConnection(socket, thread, accept, this.#reader),
    );
    this.thread = thread;
    this.#plan = plan;
    this.#log = log;
  }

  get isOpen(): boolean {
    return this.#server.listening;
  }

  async listen(settings: Settings): Promise<Endpoint> {
    const { listen, tcpMd5 } = settings;
    this.#reader = await BatchReader.open(this.#plan).catch((error: Error) => {
      this.#log.info({ cause: error.message }, 'reading the sockets one by one, which takes more CPU');
      return undefined;
    });
    try {
      await listenWithTcpMd5(this.#server, listen, tcpMd5, BACKLOG);
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException;
      const cause = CAUSES[code] ? `${CAUSES[code]}; choose another with ${placeOf(settings, 'listen')}` : message;
      throw new Error(`cannot listen for BGP on ${formatEndpoint(listen)}: ${cause}`);
    }
    this.#keys = tcpMd5;
    this.#settings = settings;
    await this.#prepareTtlSecurity(settings);
    this.#server.on('error', (error) => this.#log.error({ cause: error.message }, 'cannot accept a connection'));
    return { host: listen.host, port: (this.#server.address() as AddressInfo).port };
  }

  reload(settings: Settings): void {
    if (!this.#server.listening) return;
    const previous = this.#keys;
    this.#keys = settings.tcpMd5;
    this.#settings = settings;
    this.#rekeying = this.#rekeying
      .then(() => setTcpMd5(this.#server, settings.tcpMd5, previous))
      .catch((error: Error) => this.#log.error({ cause: error.message }, 'cannot change the TCP-MD5 keys'))
      .then(() => this.#prepareTtlSecurity(settings))
      .catch((error: Error) => this.#log.error({ cause: error.message }, 'cannot turn on TTL security'));
  }

  connect(
    entry: DialEntry,
    accept: (connection: Connection) => ConnectionListener,
    fail: (cause: string) => void,
  ): Cancel {
    const cancelling = new AbortController();
    const { signal } = cancelling;
    const dialling = this.#settings
      ? dialOut(entry, this.#settings, signal)
      : Promise.reject(new Error('the BGP port is not open yet'));
    dialling.then(
      (socket) => (signal.aborted ? socket.destroy() : new TcpConnection(socket, this.thread, accept, this.#reader)),
      (error: Error) => signal.aborted || fail(error.message),
    );
    return () => cancelling.abort();
  }

  limitHops(descriptor: number, hops: number): string | undefined {
    return this.#libc ? limitHops(this.#libc, descriptor, hops) : 'we cannot check the TTL yet';
  }

  close(): void {
    if (this.#server.listening) this.#server.close();
  }

  async #prepareTtlSecurity(settings: Settings): Promise<void> {
    if (this.#libc || !usesTtlSecurity(settings)) return;
    this.#libc = await loadLibc('TTL security', 'ttlSecurity');
    sendWithHighestTtl(this.#libc, descriptorOf(this.#server) ?? -1);
  }
}
