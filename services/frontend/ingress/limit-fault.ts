import { SessionFault } from '../../lib/bgp/notification.ts';
import { ByteWriter } from '../../lib/bytes/byte-writer.ts';

/** Cease with the family and the bound as its data (RFC 4486 section 4). */
export function limitFault(family: number, limit: number, things: string, setting?: string): SessionFault {
  const cause = `the peer sent more than ${limit} ${things}${setting ? `; raise ${setting} if that is right` : ''}`;
  return new SessionFault('maximumPrefixesReached', cause, new ByteWriter(8).u24(family).u32(limit).take());
}
