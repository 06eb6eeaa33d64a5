import { parseIdentifier } from '../../lib/bgp/notation.ts';
import type { Core } from '../core.ts';
import type { Session } from '../session.ts';

/** By identifier or host name. No name at all is every session. */
export function sessionsNamed({ sessions, identifiers }: Core, name: string): readonly Session[] {
  const identifier = parseIdentifier(name);
  if (identifier !== undefined) return identifiers.sessionsOf(identifier | 0);
  const all = [...sessions.values()];
  return name === '' ? all : all.filter(({ open }) => open?.hostName?.toLowerCase() === name.toLowerCase());
}
