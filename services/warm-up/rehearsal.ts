import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { parseSettings } from '../settings/schema.ts';
import type { PeerSettings, Settings } from '../settings/settings.ts';
import { PretendCampus } from './pretend-campus.ts';
import { privateReflector } from './private-reflector.ts';
import { stoppableClock } from './stoppable-clock.ts';

/** Code that has met only one reflector is compiled for that one's callbacks, and thrown away when it meets the real one. */
const ROUNDS = [
  { aps: 4, turns: 20 },
  { aps: 64, turns: 1000 },
] as const;
const TABLES_PER_TURN = 16;
/** Large batches and small ones take different ways through the code. */
const ROAMS_PER_TURN = [30, 2, 2, 2];
/** The engine drops compiled code along with the last object of a class that it has met. So the first campus stays a while. */
const KEEP_MS = 60_000;

/** The usual settings, with the features that change a roam's way. */
function settingsLike({ membership, mobility, lingerSeconds, predict }: PeerSettings): Settings {
  const usual = parseSettings({});
  return { ...usual, defaultGroup: { ...usual.defaultGroup, membership, mobility, lingerSeconds, predict } };
}

/** Lets a small campus connect to a private reflector and roam. Resolves with the bytes that its peers were sent. */
export async function rehearse(peers: PeerSettings, log: Logger, isOver: () => boolean): Promise<number> {
  const settings = settingsLike(peers);
  const [clock, stop] = stoppableClock();
  let first: PretendCampus | undefined;
  let bytes = 0;
  for (const { aps, turns } of ROUNDS) {
    const frontend = privateReflector(settings, clock, log);
    await frontend.canReflect;
    const campus = new PretendCampus(frontend, settings, aps);
    first ??= campus;
    const isFinished = await play(campus, turns, isOver);
    for (const { bytesReceived } of campus.peers) bytes += bytesReceived;
    if (!isFinished) break;
  }
  stop();
  setTimeout(() => first, KEEP_MS).unref();
  return bytes;
}

/** Resolves with whether it got to the end. */
async function play(campus: PretendCampus, turns: number, isOver: () => boolean): Promise<boolean> {
  campus.send();
  campus.writeTables();
  for (let turn = 0; turn < turns; turn++) {
    if (isOver()) return false;
    await sleep(1);
    if (campus.hasUnsent) {
      campus.send(TABLES_PER_TURN);
    } else {
      campus.writeRoams(ROAMS_PER_TURN[turn % ROAMS_PER_TURN.length]);
      campus.send();
    }
  }
  return true;
}
