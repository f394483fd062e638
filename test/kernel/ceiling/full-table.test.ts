//   source ── router ── slow, behind which are more destinations than a link has ceilings
import { MAX_CEILINGS } from '../../../ceiling/limits.js';
import { formatAddress, parseAddress } from '../../../wire/ip/address.js';
import { kernelTest } from '../../support/kernel.js';
import {
  HIGH,
  LOW,
  nodesOf,
  rawSender,
  repeat,
  RESPOND,
  start,
  tagOption,
  udpPacket,
} from '../daemon/support.js';
import { FAST, PORT, SLOW } from './support.js';

const BEYOND = '10.200.0.0/16';
const LIGHT = 100;
const PACKETS_A_ROUND = 100;

kernelTest.concurrent.for(['ebpf', 'nfqueue'])(
  'a link has ceilings for its 4096 heaviest destinations, and passes the rest (%s)',
  async (dataplane, { network, onTestFinished, expect }) => {
    const links = [
      { from: 'source', to: 'router', pointToPoint: true },
      { from: 'router', to: 'slow' },
    ];
    const { source, router, slow } = nodesOf(await network(links, { family: 'ipv4' }));
    const [above] = await Promise.all([
      start(source, {
        dataplane,
        filter: { interface: 'eth0', neighbor: router.address, prune: 'auto', ...FAST },
      }),
      start(router, { dataplane, ...RESPOND, filter: { interface: 'eth1', ...SLOW } }),
      source.batch('ip', [`route add ${BEYOND} via ${router.address}`]),
      router.batch('ip', [`route add ${BEYOND} via ${slow.address}`]),
      slow.batch('ip', [`route add blackhole ${BEYOND}`]),
    ]);
    const packets = Array.from({ length: LIGHT + MAX_CEILINGS }, (_, i) => {
      const ends = { from: source.address, to: formatAddress(parseAddress('10.200.0.1') + i) };
      const data = Buffer.alloc(i < LIGHT ? 0 : 400);
      // The first is just under the ceiling, and the second far above it.
      return [2 * LOW, HIGH].map((tag) =>
        udpPacket({ ...ends, port: PORT, options: tagOption(tag), data }),
      );
    }).flat();
    const send = rawSender(source, onTestFinished);
    let sent = 0;
    repeat(() => {
      send(...Array.from({ length: PACKETS_A_ROUND }, () => packets[sent++ % packets.length]));
    }, onTestFinished);

    const isFull = ({ filters: [filter] }) => filter.ceilings.count === MAX_CEILINGS;
    let [before] = (await above.until('a full table', isFull)).filters;
    const offered = (filter) => filter.passedPackets + filter.droppedPackets;
    const expected = MAX_CEILINGS / packets.length;
    const { errors } = await above.until('a round in which each heavy one is cut', (status) => {
      const [now] = status.filters;
      const count = offered(now) - offered(before);
      if (count < packets.length) return false;
      const pruned = now.prunedPackets - before.prunedPackets;
      before = now;
      return Math.abs(pruned / count - expected) < 0.005;
    });
    expect(errors).toBe(0);
  },
);
