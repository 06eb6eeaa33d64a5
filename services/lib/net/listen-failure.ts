import { type Endpoint, formatEndpoint } from './endpoint.ts';

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this host has no such address',
  EAFNOSUPPORT: 'this host has no such address',
  EACCES: 'the port needs privileges',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name cannot be resolved',
};

/** Words a socket's error for the operator, naming the flag that moves the listener. */
export function listenFailure(error: NodeJS.ErrnoException, purpose: string, address: Endpoint, flag: string): Error {
  const cause = CAUSES[error.code ?? ''] ?? error.message;
  return new Error(`cannot listen for ${purpose} on ${formatEndpoint(address)}: ${cause}; choose another with ${flag}`);
}
