export const FILTER = {
  observing: false,
  unattributed: false,
  capacityBitsPerSecond: null,
  fairBitsPerSecond: null,
  offeredBitsPerSecond: 8e6,
  passedBitsPerSecond: 8e6,
  thinnedBy: null,
  limit: 'none',
  lossRatio: 0,
  rttSeconds: 0.25,
};

export const HOP = {
  hostName: 'router',
  address: 0x0a000101,
  inInterface: 'eth0',
  outInterface: 'eth1',
  inBitsPerSecond: 8e6,
  outBitsPerSecond: 8e6,
  source: 0x0a000001,
  isSource: false,
  isTagged: true,
  hasJoined: false,
  upstream: 0xfe80n << 112n,
  upstreamProbes: true,
  beyond: [0x0a000201, null, null],
  filter: FILTER,
};
