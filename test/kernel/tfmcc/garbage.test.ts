//   source ── sink, with the endpoints and the garbage in the test's own process
import fc from 'fast-check';
import { monotonicSeconds } from '../../../kernel/host/clock.js';
import { UdpSendBatch } from '../../../kernel/sockets/udp-send-batch.js';
import { UdpSocket } from '../../../kernel/sockets/udp-socket.js';
import { DatagramSender, ReceiveStream } from '../../../tfmcc/index.js';
import { StreamRepairDecoder } from '../../../transfer/repair/decoder.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { writePacket } from '../../../wire/tfmcc/codec.js';
import { timestampOf } from '../../../wire/tfmcc/numbers.js';
import { kernelTest, receiveUdp, waitFor } from '../../support/kernel.js';
import { seededRandom } from '../../../math/random.js';
import { anyPacket } from '../../unit/tfmcc/packets.js';
import { GROUP, PAIR, PORT } from './endpoints.js';

const EACH = 500_000;
/** Few enough for the socket's buffer, so that the kernel drops none. */
const BURST = 125;
const OPTIONS = { group: `${GROUP}:${PORT}`, interface: 'eth0' };
const sum = (counts) => counts.reduce((total, count) => total + count);

/** Noise, and packets of the session with wild fields, cut short or with bytes changed. */
function garbage(session) {
  const random = seededRandom(4654);
  const below = (limit) => Math.floor(random() * limit);
  const samples = fc.sample(anyPacket, { numRuns: 2000, seed: 4654 });
  let sequence = 0;
  return (out, paced, wildOffsets) => {
    const kind = below(5);
    const length = writePacket(out, { ...samples[below(samples.length)], session });
    if (kind === 0) for (let i = 0; i < length; i++) out[i] = below(256);
    if (kind === 1) out[below(length)] = below(256);
    if (kind === 2) {
      // Plausible enough to get past the checks for stale packets, and into the repair decoder.
      const now = timestampOf(monotonicSeconds());
      out.writeUInt32BE((sequence++ - below(40)) >>> 0, 8);
      if (out[1] === 3) out.set([0, 4, 0, 4 + below(4)], 12);
      else for (const at of [12, 16]) out.writeUInt32BE((now - below(1e5)) >>> 0, at);
    }
    // A plain stream that never ends, or the receiver would rightly stop listening.
    out[34] = 0;
    out[2] &= ~0x40;
    if (!wildOffsets) out.fill(0, 28, 34);
    if (paced) out[35] &= ~4;
    return kind === 3 ? below(length) : length;
  };
}

async function flood(node, address, port, session, counted) {
  const socket = node.inside(() => UdpSocket.open(() => {}));
  const batch = new UdpSendBatch(socket, { address: parseAddress(address), port }, 256, (error) => {
    throw error;
  });
  const write = garbage(session);
  const deadline = performance.now() + 150_000;
  for (let sent = BURST; sent <= EACH && performance.now() < deadline; sent += BURST) {
    // A receiver states no rate while its last packet claims to be from a fixed-rate session.
    const paced = sent === EACH;
    // Nor while the offsets say that large packets never reach it, from which it must recover.
    const wildOffsets = sent < EACH / 4;
    for (let i = 0; i < BURST; i++) batch.commit(write(batch.slot, paced, wildOffsets), undefined);
    batch.flush();
    while (counted() < sent && performance.now() < deadline) await new Promise(setImmediate);
  }
  socket.close();
}

kernelTest(
  'a receiver survives and counts half a million bad packets',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const stream = net
      .node('sink')
      .inside(
        () => new ReceiveStream({ ...OPTIONS, datagrams: true, repair: new StreamRepairDecoder() }),
      );
    stream.resume();
    const counted = () => {
      const { packets, overrunPackets, repairPackets, beacons, peerReports, ignored } =
        stream.statistics;
      return sum([
        packets,
        overrunPackets,
        repairPackets,
        beacons,
        peerReports,
        ...Object.values(ignored),
      ]);
    };
    await flood(net.node('source'), GROUP, PORT, 1, counted);
    const { statistics } = stream;
    stream.destroy();
    expect(counted()).toBe(EACH);
    expect(statistics.session).toBe(1);
    expect(Math.min(statistics.packets, ...Object.values(statistics.ignored))).toBeGreaterThan(0);
    expect(statistics.desiredRate).toSatisfy((rate) => rate > 0 && rate < Infinity);
  },
);

kernelTest(
  'a sender survives and counts half a million bad packets',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const arrivals = receiveUdp(net.node('sink'), PORT, GROUP);
    const sender = net
      .node('source')
      .inside(() => new DatagramSender({ ...OPTIONS, maxRate: 1e6 }));
    sender.pull((payload) => payload.length);
    const { address, port } = await waitFor('a packet', () => arrivals[0]);
    const counted = () => {
      const { reports, messages, ignored } = sender.statistics;
      return sum([reports, messages, ...Object.values(ignored)]);
    };
    await flood(net.node('sink'), address, port, sender.statistics.session, counted);
    const { statistics } = sender;
    sender.close();
    expect(counted()).toBe(EACH);
    expect(Math.min(statistics.reports, ...Object.values(statistics.ignored))).toBeGreaterThan(0);
    expect(statistics.receiversHeard).toBe(1024);
    expect(statistics.allowedRate).toSatisfy((rate) => rate > 0 && rate <= 1e6);
  },
);
