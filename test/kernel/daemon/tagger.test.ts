import { randomBytes } from 'node:crypto';
import { describe } from 'vitest';
import { readTag, UNTAGGED } from '../../../wire/tag-option.js';
import { DEFAULT_B0, tagOfRate } from '../../../wire/tag-units.js';
import { kernelTest, receiveUdp, rootTest, sendUdp } from '../../support/kernel.js';
import {
  capture,
  DRIVERS,
  exactly,
  GROUP,
  rawSender,
  start,
  tagOption,
  udpPacket,
} from './support.js';

const ROUTER_ALERT = Buffer.of(148, 4, 0, 0);
const send = (socket, data, port, to) =>
  new Promise((resolve) => socket.send(data, port, to, resolve));

//   near ── host ── far
async function hosts(network, config) {
  const net = await network([
    { from: 'host', to: 'near' },
    { from: 'host', to: 'far' },
  ]);
  const [host, near, far] = ['host', 'near', 'far'].map((name) => net.node(name));
  await net.multicast(GROUP, 'host', ['near']);
  return { host, near, far, daemon: await start(host, config) };
}

describe.concurrent.for(DRIVERS)('the tagger, with driver %s', (driver) => {
  const everything = { driver, dataplane: 'nfqueue', tag: [{ to: '0.0.0.0/0' }] };

  rootTest.for(['unicast', 'multicast'])(
    '%s datagrams of any size arrive once, intact, in order and tagged',
    async (kind, { network, expect }) => {
      const { host, near, daemon } = await hosts(network, everything);
      const to = kind === 'unicast' ? near.address : GROUP;
      const arrivals = receiveUdp(near, 5000, kind === 'unicast' ? undefined : GROUP);
      const packets = await capture(near, 'udp');
      const socket = host.socket(4321);
      socket.setTTL(33);
      socket.setMulticastTTL(33);
      const largest = driver === 'ffi' ? 65_499 : 65_000;
      const sizes = [0, 1, 188, 1316, 1464, 1465, 1472, 1473, 8192, largest, 100];
      const datagrams = sizes.map((size) => randomBytes(size));
      for (const data of datagrams) await send(socket, data, 5000, to);

      await exactly(sizes.length, arrivals);
      expect(arrivals.map(({ data }) => data.length)).toEqual(sizes);
      expect(arrivals.every(({ data }, i) => data.equals(datagrams[i]))).toBe(true);
      expect(new Set(arrivals.map((a) => `${a.address}:${a.port}`))).toEqual(
        new Set([`${host.address}:4321`]),
      );
      const fragments = sizes.reduce((sum, size) => sum + Math.ceil((size + 8) / 1472), 0);
      const seen = await exactly(fragments, packets);
      expect(seen.length).toBe(fragments);
      expect(seen.filter((packet) => readTag(packet) < 0 || packet[8] !== 33)).toEqual([]);
      const { tagger } = await daemon.status();
      expect(tagger).toMatchObject({ flows: 1, sendErrors: 0, host: { packets: sizes.length } });

      // IPv4 has no room for 8 more bytes in the largest datagram.
      await send(socket, randomBytes(65_507), 5000, to);
      expect((await exactly(sizes.length + 1, arrivals)).at(-1).data.length).toBe(65_507);
    },
  );

  kernelTest('local listeners hear what they would without it', async ({ network, expect }) => {
    const { host, near } = await hosts(network, everything);
    const remote = receiveUdp(near, 5000, GROUP);
    const local = receiveUdp(host, 5000, GROUP);
    const direct = receiveUdp(host, 5001);
    const socket = host.socket();
    await send(socket, 'looped', 5000, GROUP);
    socket.setMulticastLoopback(false);
    await send(socket, 'not looped', 5000, GROUP);
    for (const to of ['127.0.0.1', host.address]) await send(socket, to, 5001, to);

    const texts = async (count, list) => (await exactly(count, list)).map((a) => String(a.data));
    expect(await texts(2, remote)).toEqual(['looped', 'not looped']);
    expect(await texts(1, local)).toEqual(['looped']);
    expect(await texts(2, direct)).toEqual(['127.0.0.1', host.address]);
  });

  rootTest("keeps the sender's choice of interface and address", async ({ network, expect }) => {
    const { host, near, far } = await hosts(network, everything);
    await host.run(['ip', 'address', 'add', '10.0.2.9/24', 'dev', 'eth1']);
    const [atNear, atFar] = await Promise.all([capture(near, 'udp'), capture(far, 'udp')]);
    const socket = host.socket(0, '10.0.2.9');
    socket.setMulticastInterface('10.0.2.9');
    await send(socket, 'x', 5000, GROUP);
    const [packet, ...others] = await exactly(1, atFar);
    expect(readTag(packet)).toBeGreaterThanOrEqual(0);
    expect([...packet.subarray(12, 16)]).toEqual([10, 0, 2, 9]);
    expect([...others, ...atNear()]).toEqual([]);
  });

  rootTest(
    'keeps TOS and other options, and leaves tagged or unmatched packets alone',
    async ({ network, expect, onTestFinished }) => {
      const config = { driver, tag: [{ to: '10.0.0.0/8', ports: ['5000-5002', 6000] }] };
      const { host, near } = await hosts(network, config);
      const packets = await capture(near, 'udp');
      const ends = { from: host.address, to: near.address, data: Buffer.from('data') };
      const withAlert = udpPacket({ ...ends, port: 5000, options: ROUTER_ALERT });
      withAlert[1] = 0xb8;
      const fullHeader = Buffer.concat(Array(10).fill(ROUTER_ALERT));
      rawSender(host, onTestFinished)(
        withAlert,
        udpPacket({ ...ends, port: 5001, options: Buffer.concat([ROUTER_ALERT, tagOption(77)]) }),
        udpPacket({ ...ends, port: 5002, options: fullHeader }),
        udpPacket({ ...ends, port: 5003 }),
        udpPacket({ ...ends, port: 6000 }),
      );
      const seen = await exactly(5, packets);
      const at = (port) => seen.find((p) => p.readUInt16BE(4 * (p[0] & 15) + 2) === port);
      expect(seen.length).toBe(5);
      expect([at(5000)[1], at(5000)[20], ...at(5000).subarray(28, 32)]).toEqual([
        0xb8,
        158,
        ...ROUTER_ALERT,
      ]);
      expect(at(5001).subarray(20, 32)).toEqual(Buffer.concat([ROUTER_ALERT, tagOption(77)]));
      expect(at(5002).subarray(20, 60)).toEqual(fullHeader);
      expect(readTag(at(5003))).toBe(UNTAGGED);
      expect(readTag(at(6000))).toBeGreaterThanOrEqual(0);
    },
  );
});

rootTest.concurrent(
  'layers chosen by port and by DSCP get their own ranges of tags',
  async ({ network, expect, onTestFinished }) => {
    const layers = [
      { rate: '4mbit', ports: 5001 },
      { rate: '4mbit', dscp: 'af11' },
    ];
    const { host, near } = await hosts(network, { tag: [{ to: '10.0.1.2', layers }] });
    const packets = await capture(near, 'udp');
    const sendRaw = rawSender(host, onTestFinished);
    const ends = { from: host.address, to: near.address, data: Buffer.alloc(500) };
    for (let i = 0; i < 20; i++) {
      const [first, second, excess] = [5001, 5002, 5003].map((port) =>
        udpPacket({ ...ends, port }),
      );
      second[1] = 10 << 2;
      sendRaw(first, second, excess);
    }
    const seen = await exactly(60, packets);
    const layerOf = (packet) => Math.floor(readTag(packet) / tagOfRate(4e6, DEFAULT_B0));
    const pairs = new Set(seen.map((packet) => `${packet.readUInt16BE(30)} ${layerOf(packet)}`));
    expect([...pairs].sort()).toEqual(['5001 0', '5002 1', '5003 2']);
  },
);

kernelTest.concurrent(
  'flows beyond a full table are still delivered',
  async ({ network, expect }) => {
    const config = { tag: [{ to: '10.0.1.2' }], flows: { max: 4 } };
    const { host, near, daemon } = await hosts(network, config);
    const arrivals = receiveUdp(near, 5000);
    const flow = () => sendUdp(host, { to: near.address, port: 5000, count: 10 });
    await Promise.all(Array.from({ length: 10 }, flow));
    expect((await exactly(100, arrivals)).length).toBe(100);
    const { tagger } = await daemon.status();
    expect(tagger.host.packets).toBe(100);
    expect(tagger.overflowPackets).toBeGreaterThan(0);
    expect(tagger.flows).toBeLessThanOrEqual(4);
    await daemon.program.printed(/table of 4 flows is full/);
  },
);
