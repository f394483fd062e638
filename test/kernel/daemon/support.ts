import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readStatus } from '../../../daemon/control/client.js';
import { BatchedRawSender } from '../../../kernel/sockets/raw-sender.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { writeTagOption } from '../../../wire/tag/option.js';
import { receiveUdp, sendUdp, sleep, startDaemon, waitFor } from '../../support/kernel.js';

export const GROUP = '239.7.7.7';
export const DRIVERS = ['ffi', 'addons'];
/** K is 23,321 at this rate. */
export const STATIC = { strategy: 'static', rate: '1mbit' };
export const LINE = [
  { from: 'source', to: 'router' },
  { from: 'router', to: 'receiver' },
];
export const LOW = 1000;
export const HIGH = 1_000_000;

export function nodesOf(net) {
  const nodes = net.links.flatMap(({ from, to }) => [from.node, to.node]);
  return Object.fromEntries(nodes.map((node) => [node.name, node]));
}

export async function start(node, config, options?) {
  const daemon = await startDaemon(node, config, options);
  const status = () => readStatus(daemon.controlSocket);
  const until = (what, check, seconds?) =>
    daemon.program.until(
      what,
      async () => {
        const now = await status();
        return check(now) && now;
      },
      seconds,
    );
  return { ...daemon, status, until };
}

export const RESPOND = { probe: { respond_on: 'eth0' } };
export const probing = (neighbor, settings = {}) => ({
  filter: [{ interface: 'eth1', neighbor: neighbor.address, ...settings }],
});

/** The first filter's status, once it has measured its link this many times more. */
export async function afterSamples(daemon, count) {
  const samples = (status) => status.filters[0].measured.samples;
  const target = samples(await daemon.status()) + count;
  return (await daemon.until(`${count} samples`, (s) => samples(s) >= target)).filters[0];
}

export async function neighborIs(daemon, state) {
  const status = await daemon.until(state, (s) => s.filters[0].neighbor.state === state);
  return status.filters[0].neighbor;
}

export function tagOption(tag) {
  const option = Buffer.alloc(8);
  writeTagOption(option, 0, tag);
  return option;
}

export function udpPacket({ from, to, port, fromPort = 4000, options, data, ttl = 16 }) {
  options ??= Buffer.alloc(0);
  const header = Buffer.alloc(20);
  header[0] = 0x45 + options.length / 4;
  header.writeUInt16BE(28 + options.length + data.length, 2);
  header.set([ttl, 17], 8);
  header.writeUInt32BE(parseAddress(from), 12);
  header.writeUInt32BE(parseAddress(to), 16);
  const udp = Buffer.alloc(8);
  [fromPort, port, 8 + data.length].forEach((value, i) => udp.writeUInt16BE(value, 2 * i));
  return Buffer.concat([header, options, udp, data]);
}

/** Sends whole IP packets from a node. */
export function rawSender(node, onTestFinished) {
  const errors = [];
  const sender = node.inside(() => new BatchedRawSender((error) => errors.push(error)));
  let open = true;
  onTestFinished(() => {
    open = false;
    sender.close();
  });
  return (...packets) => {
    if (!open) return errors;
    for (const packet of packets) {
      packet.copy(sender.buffer, sender.begin());
      sender.commit(packet.length);
    }
    sender.flush();
    return errors;
  };
}

/** Every 10 ms until the test ends, and for 100 s at most. */
export function repeat(action, onTestFinished) {
  let rounds = 0;
  const timer = setInterval(() => (++rounds > 10_000 ? clearInterval(timer) : action()), 10);
  onTestFinished(() => clearInterval(timer));
}

/** 4 Mbit/s of plain UDP until the test ends. */
export function flood(node, to, onTestFinished) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  void sendUdp(node, { to, port: 5000, count: 50_000, perSecond: 500, signal: stop.signal });
}

/**
 *   source ── router ── receiver
 * A packet tagged LOW and one tagged HIGH, both numbered, cross the router every 10 ms.
 */
export async function line({ network, onTestFinished }, moreLinks = []) {
  const net = await network([...LINE, ...moreLinks]);
  const { source, router, receiver } = nodesOf(net);
  const low = receiveUdp(receiver, 5001);
  const high = receiveUdp(receiver, 5002);
  const send = rawSender(source, onTestFinished);
  let sent = 0;
  repeat(() => {
    const data = Buffer.alloc(200);
    data.writeUInt32BE(sent++);
    const ends = { from: source.address, to: receiver.address, data };
    send(
      udpPacket({ ...ends, port: 5001, options: tagOption(LOW) }),
      udpPacket({ ...ends, port: 5002, options: tagOption(HIGH) }),
    );
  }, onTestFinished);

  const last = (arrivals) => arrivals.at(-1)?.data.readUInt32BE(0) ?? -1;
  /** Waits until packets sent from now on show the router to be filtering, or not. */
  const expectFiltering = (filtering) => {
    const from = sent;
    return waitFor(filtering ? 'filtering' : 'plain forwarding', () =>
      filtering
        ? last(low) > Math.max(from, last(high)) + 20
        : Math.min(last(low), last(high)) > from,
    );
  };
  return { net, source, router, receiver, low, high, expectFiltering };
}

export const numbersOf = (arrivals) => arrivals.map(({ data }) => data.readUInt32BE(0));

/** Records the IPv4 packets that arrive at a node. The result reads those so far. */
export async function capture(node, filter, name = 'eth0') {
  const file = join(node.folder, `${name}.pcap`);
  const flags = ['-n', '-U', '--immediate-mode', '-B', '16384', '-s', '1600', '-Q', 'in'];
  const tcpdump = node.spawn(['tcpdump', ...flags, '-Z', 'root', '-i', name, '-w', file, filter]);
  await tcpdump.printed(/listening on/);
  return () => {
    const bytes = readFileSync(file);
    const packets = [];
    for (let at = 24; at + 16 <= bytes.length;) {
      const end = at + 16 + bytes.readUInt32LE(at + 8);
      if (end <= bytes.length) packets.push(bytes.subarray(at + 16 + 14, end));
      at = end;
    }
    return packets;
  };
}

/** Waits for this many, and a moment more, in which any duplicate would come. */
export async function exactly(count, list) {
  const read = typeof list === 'function' ? list : () => list;
  await waitFor(`${count} packets`, () => read().length >= count, 15).catch(() => {});
  await sleep(150);
  return read();
}

export async function ourRules(node, command = 'iptables-save') {
  const tables = await Promise.all(['mangle', 'raw'].map((t) => node.run([command, '-t', t])));
  return tables
    .join('')
    .split('\n')
    .filter((rule) => rule.includes('TUFNET'));
}

/** Packets whose payload starts with their number. `packet` gives the rest of each. */
export function numbered(count, packet) {
  return Array.from({ length: count }, (_, i) => {
    const data = Buffer.alloc(100);
    data.writeUInt32BE(i);
    return udpPacket({ port: 5000, data, ...packet(i) });
  });
}
