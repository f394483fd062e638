//   source ── sink. Each endpoint uses a macvlan on its eth0, which can be removed and made again.
import { DatagramReceiver, DatagramSender } from '../../../tfmcc/index.js';
import { LayeredSender } from '../../../tfmcc/endpoint/layered-sender.js';
import { kernelTest, receiveUdp, waitFor } from '../../support/kernel.js';
import { GROUP, PAIR, PORT, rule, TAGGED } from './endpoints.js';

const make = (host, index = '') => [
  `link add mv0 ${index} link eth0 type macvlan mode bridge`,
  'link set mv0 addrgenmode none up',
  `address add 10.9.0.${host}/24 dev mv0`,
  `address add fe80::${host}/64 dev mv0 nodad`,
];
const remake = (host, index?) => ['link delete mv0', ...make(host, index)];

kernelTest.concurrent.for([`${GROUP}:${PORT}`, `[ff12::4654]:${PORT}`])(
  'on %s, data and replies flow again after each change of link or address',
  async (group, { network, expect, onTestFinished }) => {
    const net = await network(PAIR);
    const [source, sink] = [net.node('source'), net.node('sink')];
    await Promise.all([source.batch('ip', make(1)), sink.batch('ip', make(2, 'index 77'))]);
    const options = { group, interface: 'mv0', minRate: 1e6, maxRate: 1e6 };
    const receiver = sink.inside(() => new DatagramReceiver(options));
    const sender = source.inside(() => new DatagramSender(options));
    onTestFinished(() => [sender, receiver].forEach((endpoint) => endpoint.close()));

    // The receiver answers each datagram, so a reply shows that both directions work.
    let [round, answered] = [0, -1];
    sender.pull((payload) => payload.fill(round).length);
    receiver.on('datagram', (payload) => receiver.sendMessage(payload.subarray(0, 1)));
    sender.on('message', (payload) => (answered = payload[0]));
    const changes = [
      [sink, []],
      [sink, remake(2, 'index 77')],
      [sink, remake(2)],
      [
        sink,
        [
          'link set mv0 mtu 1000',
          'link set mv0 mtu 1500',
          'address replace fe80::2/64 dev mv0 nodad',
        ],
      ],
      [source, remake(3)],
      [source, ['address flush dev mv0', ...make(4).slice(2)]],
    ];
    for (const [node, commands] of changes) {
      await node.batch('ip', commands);
      round++;
      await waitFor(`a reply after ${commands.join('; ')}`, () => answered === round, 10);
    }
    expect(receiver.statistics.sender).toMatch(/^(10\.9\.0\.|fe80::)4$/);
  },
);

/** The reserved flag and don't-fragment, with no option. */
const IN_HEADER = 'ip hdrlength 5 ip frag-off 0xc000';

kernelTest.concurrent(
  'a tag goes in the header when asked, or where the option would split a datagram',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const [source, sink] = [net.node('source'), net.node('sink')];
    const counters = [];
    for (const match of [TAGGED, `${IN_HEADER} ip dscp 8 ip ttl 32`, 'ip frag-off & 0x3fff != 0'])
      counters.push(await rule(sink, match));
    const heard = receiveUdp(sink, PORT, GROUP);
    const sent = [];
    const countsAfter = async (carrier, sizes) => {
      const options = { group: `${GROUP}:${PORT}`, interface: 'eth0', dscp: 8, carrier };
      const sender = source.inside(() => new LayeredSender(options));
      for (const size of sizes) {
        sent.push(Buffer.alloc(size, size));
        sender.send(sent.at(-1));
      }
      sender.close();
      await waitFor('the datagrams', () => heard.length === sent.length);
      return Promise.all(counters.map((read) => read()));
    };
    expect(await countsAfter(undefined, [1464, 1465, 1472, 3])).toEqual([2, 2, 0]);
    expect(await countsAfter('header', [0, 1, 1472])).toEqual([2, 5, 0]);
    expect(await countsAfter('option', [1472])).toEqual([4, 5, 2]);
    expect(heard.map(({ data }) => data)).toEqual(sent);
  },
);

kernelTest.concurrent(
  'an IPv6 datagram that its tag would split leaves whole, and is counted',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const sink = net.node('sink');
    const heard = receiveUdp(sink, PORT, 'ff1e::101', sink.address6);
    const sender = net
      .node('source')
      .inside(() => new LayeredSender({ group: `[ff1e::101]:${PORT}`, interface: 'eth0' }));
    for (const size of [1444, 1445, 1452, 1453]) sender.send(Buffer.alloc(size));
    await waitFor('the datagrams', () => heard.length === 4);
    sender.close();
    expect(sender.untaggedPackets).toBe(2);
  },
);

kernelTest.concurrent.for([{ minRate: 2e6 }, { multirate: true, minRate: 1.99e6 }])(
  'with %o, a weight and a guarantee lower the tags, and leave the shares as they were',
  async (pace, { network, expect }) => {
    const source = (await network(PAIR)).node('source');
    const medians = async (priority) => {
      const options = {
        group: `${GROUP}:${PORT}`,
        interface: 'eth0',
        maxRate: 2e6,
        packetBytes: 256,
      };
      const sender = source.inside(() => new DatagramSender({ ...options, ...pace, ...priority }));
      const [tags, shares] = [[], []];
      sender.pull((payload, tag, share) => tags.push(tag) && shares.push(share) && payload.length);
      await waitFor('the packets', () => tags.length >= 1000);
      sender.close();
      const median = (values) => values.slice(500).sort((a, b) => a - b)[250];
      return { ratio: median(tags) / median(shares), tag: median(tags) };
    };
    const [plain, heavy, guaranteed] = await Promise.all(
      [{}, { weight: 4 }, { guarantee: 3e6 }].map(medians),
    );
    expect(plain.ratio / heavy.ratio).toBeCloseTo(4, 1);
    expect(guaranteed.tag).toBeLessThan(64);
  },
);
