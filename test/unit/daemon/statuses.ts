import { noProbeCounts } from '../../../daemon/control/status.js';
import { CAUSES } from '../../../daemon/filter/status.js';
import { NO_FIGURES, reportOf } from '../../../threshold/report.js';

export function thinning(changes = {}) {
  const none = { destinations: 0, lowestBitsPerSecond: null, lowestPassRatio: 1 };
  const each = CAUSES.map((cause) => [
    cause,
    { ...none, droppedBitsPerSecond: 0, ...changes[cause] },
  ]);
  return Object.fromEntries(each);
}

export function filterStatus(changes = {}) {
  const { neighbor = { address: '10.0.2.2', state: 'up', b0: 0.01, b0Mismatch: false } } = changes;
  return {
    interface: 'eth1',
    present: true,
    up: true,
    dataplane: 'ebpf',
    fallback: null,
    strategy: 'fill',
    k: 46_641,
    fairBitsPerSecond: 2e6,
    atFloor: false,
    lossRatio: 0.0125,
    rttSeconds: 0.02,
    neighbor,
    neighbors: neighbor ? [{ ...neighbor, own: null }] : [],
    discovers: false,
    prune: 'auto',
    follow: 'slowest',
    ceilings: { count: 0, heaviest: [] },
    limit: reportOf('capacity', { ...NO_FIGURES, capacityBitsPerSecond: 1e7 }),
    observing: false,
    destinations: { count: 0, heaviest: [] },
    thinning: thinning(),
    guaranteeServedRatio: 1,
    unattributed: [],
    savedBitsPerSecond: 0,
    prunableBitsPerSecond: 0,
    sparedGroups: { count: 0, some: [], hasUnknownListeners: false },
    wouldDropPackets: 0,
    wouldDropBytes: 0,
    wouldDropBitsPerSecond: 0,
    floorSeconds: 0,
    prunedPackets: 0,
    prunedBytes: 0,
    prunedBitsPerSecond: 0,
    untaggedMulticastPackets: 0,
    passedPackets: 12_000,
    passedBytes: 15e6,
    droppedPackets: 3000,
    droppedBytes: 4e6,
    malformedPackets: 0,
    passedBitsPerSecond: 9.5e6,
    droppedBitsPerSecond: 5e5,
    measured: { samples: 100, lossySamples: 2, bytes: 14e6, lostBytes: 7000 },
    ...changes,
  };
}

export function taggerStatus(changes = {}) {
  return {
    host: { packets: 0, bytes: 0, untaggablePackets: 0, headerPackets: 0, splitPackets: 0 },
    boundary: { packets: 0, bytes: 0, untaggablePackets: 0, headerPackets: 0, splitPackets: 0 },
    dataplanes: { tag: null, boundary: null, untag: null },
    untag: { interfaces: [], packets: 0 },
    sendErrors: 0,
    flows: 0,
    maxFlows: 16_384,
    flowsCreated: 0,
    overflowPackets: 0,
    fastestFlows: [],
    ...changes,
  };
}

/** A healthy daemon with no role. */
export function status(changes = {}) {
  return {
    version: '1.2.3',
    pid: 42,
    uptimeSeconds: 60,
    configPath: '/etc/a.yaml',
    b0: 0.01,
    driver: 'ffi',
    reload: { count: 0, error: null },
    metrics: null,
    filters: [],
    tagger: taggerStatus(),
    boundaries: [],
    respondOn: [],
    probes: { sent: 0, replies: noProbeCounts(), requests: noProbeCounts() },
    traces: noProbeCounts(),
    stalls: { count: 0, isLate: false },
    queues: [],
    firewall: { ok: true, repairs: 0 },
    errors: 0,
    ...changes,
  };
}
