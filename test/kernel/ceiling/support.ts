import { FAMILIES } from '../../../wire/ip/address.js';
import { sendUdp, waitFor } from '../../support/kernel.js';
import { start } from '../daemon/support.js';

export const PORT = 5000;
export const CASES = ['ebpf', 'nfqueue'].flatMap((dataplane) =>
  FAMILIES.map((family) => ({ dataplane, family })),
);
const ANYWHERE = { ipv4: '0.0.0.0/0', ipv6: '::/0' };

/** Static thresholds make every ceiling a known figure. A stream is 4 times as fast as `SLOW`. */
export const SLOW = { strategy: 'static', rate: '100kbit' };
export const FAST = { strategy: 'static', rate: '100mbit' };
export const SLOW_CEILING = 100_500;
const PACKETS_A_SECOND = 200;

/** About 400 kbit/s of numbered datagrams until the test ends. */
export function stream(node, to, onTestFinished) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const pace = { count: 100 * PACKETS_A_SECOND, perSecond: PACKETS_A_SECOND };
  void sendUdp(node, { to, port: PORT, bytes: 200, ...pace, signal: stop.signal });
}

/** The config of a source that tags, and filters its own uplink. */
export const sourceConfig = (family, uplink, rest = {}) => ({
  tag: [{ to: ANYWHERE[family], ports: PORT }],
  filter: [{ interface: 'eth0', ...FAST, prune: 'auto', ...uplink }],
  ...rest,
});

export const startSource = (node, family, uplink, rest?) =>
  start(node, sourceConfig(family, uplink, rest));

export const ceilingsOf = ({ filters: [{ ceilings }] }) =>
  Object.fromEntries(ceilings.heaviest.map((each) => [each.destination, each.bitsPerSecond]));

/** Waits until the daemon's first filter has ceilings for these destinations, and no others. */
export function hasCeilings(daemon, ...destinations) {
  return daemon.until(
    `ceilings for [${destinations}]`,
    (status) => Object.keys(ceilingsOf(status)).sort().join() === destinations.toSorted().join(),
  );
}

/** Waits for a run with no gap that outlasts the time in which a wrong ceiling would come back. */
export function getsEverything(arrivals) {
  const run = 2 * PACKETS_A_SECOND;
  const enough = arrivals.length + run;
  const number = (fromEnd) => arrivals.at(-fromEnd).data.readUInt32BE(0);
  return waitFor('an unbroken stream', () => {
    return arrivals.length >= enough && number(1) - number(run) < run;
  });
}

/** The share of the next second's tagged packets that the daemon's first filter drops. */
async function droppedShare(daemon) {
  const counts = ({ filters: [filter] }) => [filter.droppedPackets, filter.passedPackets];
  const before = counts(await daemon.status());
  const since = (status) => counts(status).map((count, i) => count - before[i]);
  const enough = (status) => since(status)[0] + since(status)[1] >= PACKETS_A_SECOND;
  const [dropped, passed] = since(await daemon.until('a second of traffic', enough));
  return dropped / (dropped + passed);
}

/** Waits for a second in which that share is in this range: a stall spoils any one. */
export const drops = (daemon, least, most) =>
  waitFor(`drops of ${least} to ${most}`, async () => {
    const share = await droppedShare(daemon);
    return share >= least && share <= most;
  });
