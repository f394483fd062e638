import { expect, it } from 'vitest';
import { statusText } from '../../../cli/status/text.js';
import { filterStatus, status, taggerStatus } from '../daemon/statuses.js';

const TAGGER_QUEUE = [{ role: 'tagger', number: 3729, overruns: 0 }];
const flow = (changes) => ({
  source: '10.0.0.1',
  sourcePort: 4000,
  destination: '239.1.1.1',
  destinationPort: 5004,
  bitsPerSecond: 1.5e6,
  ...changes,
});
const neighbor = (changes) => ({ neighbor: { ...filterStatus().neighbor, ...changes } });

function thinned(cause) {
  const limit = cause && { cause, bitsPerSecond: 2e6, neighbors: ['pc (10.0.2.9)'] };
  const rates = { offeredBitsPerSecond: 8e6, passedBitsPerSecond: cause ? 2e6 : 8e6 };
  return { destinations: { count: 1, heaviest: [{ destination: '239.1.1.1', ...rates, limit }] } };
}

it('shows a healthy router in human units, and nothing of roles that it lacks', () => {
  expect(statusText(status({ filters: [filterStatus()], metrics: '127.0.0.1:9464' }))).toBe(
    `tufnet 1.2.3, pid 42
  config     /etc/a.yaml
  metrics    http://127.0.0.1:9464/metrics

filter eth1: fill
  fair rate  2 Mbit/s a flow
  set by     the link's capacity
  capacity   10 Mbit/s
  loss       1.25%
  RTT        20 ms
  neighbour  10.0.2.2, up
  passed     9.5 Mbit/s now; 12,000 packets, 15 MB
  dropped    500 kbit/s now; 3,000 packets, 4 MB
  dataplane  ebpf`,
  );
});

it.each([
  [{ fairBitsPerSecond: null }, 'fair rate  unlimited\n'],
  [{ atFloor: true }, 'a flow, held at the floor by silence'],
  [{ up: false }, 'filter eth1: fill, LINK DOWN'],
  [{ present: false, up: false, dataplane: null }, 'filter eth1: fill, NO SUCH INTERFACE'],
  [{ neighbor: null, rttSeconds: null }, '1.25%\n  neighbour  none'],
  [neighbor({ state: 'down' }), '10.0.2.2, DOWN'],
  [neighbor({ state: 'options-dropped' }), 'IP OPTIONS ARE DROPPED'],
  [neighbor({ b0: 0.02, b0Mismatch: true }), 'ANOTHER b0 (0.02)'],
  [neighbor({ address: 'fe80::1', hostName: 'pc', knownAddress: '10.0.2.9' }), 'pc (10.0.2.9), up'],
  [thinned(null), 'to         239.1.1.1  offers 8 Mbit/s, gets all'],
  [thinned('link'), 'offers 8 Mbit/s, gets 2 Mbit/s; limited by this link'],
  [thinned('port'), 'limited by the port of pc (10.0.2.9)'],
  [thinned('ceiling'), 'limited by a ceiling from pc (10.0.2.9)'],
  [{ ...thinned('link'), observing: true }, 'would get 2 Mbit/s and lose 75%'],
  [{ guaranteeServedRatio: 0.5 }, 'guarantees EXCEED THE LINK: 50% of each'],
  [{ prunableBitsPerSecond: 3.6e6 }, '3.6 Mbit/s that no neighbour can use; "prune: always"'],
  [{ malformedPackets: 1200 }, 'malformed  1,200 packets'],
  [{ dataplane: 'nfqueue', fallback: 'no libbpf' }, 'nfqueue (not eBPF: no libbpf)'],
])('says of a filter with %j: %j', (changes, words) => {
  const text = statusText(status({ filters: [filterStatus(changes)] }));
  expect(text).toContain(words);
  expect(text).not.toMatch(/null|undefined|NaN/);
});

it.each([
  [{ reload: { count: 1, error: 'one\ntwo' } }, 'reload     REFUSED: one; two'],
  [{ firewall: { ok: false, repairs: 0 } }, 'rules      NOT INSTALLED'],
  [{ queues: [{ role: 'filter', overruns: 7 }] }, '7 packets missed the filter queue'],
  [{ respondOn: [{ interface: 'eth0', present: false }] }, 'responder: eth0 (NO SUCH INTERFACE)'],
  [{ boundaries: [{ interface: 'eth0', present: true, per: 'source' }] }, 'eth0, per source'],
  [{ tagger: taggerStatus({ overflowPackets: 5 }) }, 'table full 5 packets'],
  [{ tagger: taggerStatus({ sendErrors: 6 }) }, 'not sent   6 packets'],
])('reports trouble or a role only when there is one: %#', (changes, words) => {
  expect(statusText(status({ queues: TAGGER_QUEUE, ...changes }))).toContain(words);
  expect(statusText(status({ queues: TAGGER_QUEUE }))).not.toContain(words.slice(0, 8));
});

it('lines up the rates of flows, and leaves out what does not tell them apart', () => {
  const perSource = flow({ sourcePort: null, destination: null, destinationPort: null });
  const tagger = taggerStatus({
    host: { packets: 1000, bytes: 1e6, untaggablePackets: 1 },
    boundary: { packets: 500, bytes: 5e5, untaggablePackets: 2 },
    flows: 2,
    fastestFlows: [flow(), perSource],
  });
  expect(statusText(status({ tagger, queues: TAGGER_QUEUE })).split('\n\n')[1]).toBe(
    `tagger: 2 of at most 16,384 flows
  tagged     1,500 packets, 1.5 MB
  not tagged 3 packets with no room for the option
  flow       10.0.0.1:4000 → 239.1.1.1:5004  1.5 Mbit/s
  flow       10.0.0.1 → anywhere             1.5 Mbit/s`,
  );
});

it('lists twenty flows and counts the others', () => {
  const tagger = taggerStatus({ flows: 5000, fastestFlows: Array(100).fill(flow()) });
  const text = statusText(status({ tagger, queues: TAGGER_QUEUE }));
  expect(text.match(/→/g)).toHaveLength(20);
  expect(text).toMatch(/and 4,980 slower$/);
});

it('counts the probes that were answered, and by cause those that were not', () => {
  const answering = status({ respondOn: [{ interface: 'eth0', present: true }] });
  Object.assign(answering.probes.requests, { accepted: 1000, unauthenticated: 3 });
  expect(statusText(answering).split('\n\n')[1]).toBe(
    'probe responder: eth0\n  answered   1,000\n  ignored    3 unauthenticated',
  );
});
