/** The vocabulary of the BGP Monitoring Protocol (RFC 7854, RFC 8671). */

export const BMP_VERSION = 3;
export const BMP_HEADER_BYTES = 6;
export const PEER_HEADER_BYTES = 42;

export const BmpType = {
  routeMonitoring: 0,
  statistics: 1,
  peerDown: 2,
  peerUp: 3,
  initiation: 4,
  termination: 5,
  routeMirroring: 6,
} as const;

export const PeerType = { global: 0, localInstance: 2, locRib: 3 } as const;

/** For a Loc-RIB peer the bits mean something else (RFC 9069). */
export const PeerFlag = { ipv6: 0x80, postPolicy: 0x40, twoOctetAs: 0x20, adjRibOut: 0x10 } as const;

/** Where the fields of the per-peer header lie. */
export const PeerField = {
  type: 0,
  flags: 1,
  distinguisher: 2,
  address: 10,
  asn: 26,
  identifier: 30,
  time: 34,
} as const;

export const Information = { text: 0, description: 1, name: 2 } as const;

export const PeerDownReason = {
  localNotification: 1,
  localEvent: 2,
  remoteNotification: 3,
  remoteClosed: 4,
  deconfigured: 5,
} as const;

/** How our own Initiation describes us. Its reader may rely on our timestamps: exact when live, and zero in a dump. */
export const OWN_DESCRIPTION = 'Heliostat';
