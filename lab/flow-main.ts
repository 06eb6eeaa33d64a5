/**
 * Both ends of a TCP flow. Without an argument it echoes. Given an address, it sends a byte there every few
 * milliseconds over one connection, and prints the time of each echo. It never redials.
 */

import { connect, createServer } from 'node:net';

const PORT = 7;
const INTERVAL_MS = 5;
const [host] = process.argv.slice(2);

if (host) {
  const socket = connect({ host, port: PORT, noDelay: true });
  socket.on('data', () => console.log(performance.now()));
  socket.on('end', () => process.exit(1));
  setInterval(() => socket.write('.'), INTERVAL_MS);
} else {
  const server = createServer({ noDelay: true }, (socket) => socket.on('error', () => {}).pipe(socket));
  server.listen(PORT, () => console.log('listening'));
}
