import { UdpSendBatch } from '../../../kernel/sockets/udp-send-batch.js';
import { UdpSocket } from '../../../kernel/sockets/udp-socket.js';
import { FAMILIES, parseAddress } from '../../../wire/ip/address.js';
import { kernelTest as test, waitFor } from '../../support/kernel.js';
import { PAIR, PORT } from './endpoints.js';

const CASES = FAMILIES.flatMap((family) => [
  [family, 'with offload', { offload: true }, 1500],
  [family, 'without', {}, 1500],
  [family, 'over an MTU that makes the kernel refuse to segment', { offload: true }, 1280],
]);

test.concurrent.for(CASES)(
  '%s: joined datagrams arrive apart and in order, %s',
  async ([family, , options, mtu], { network, expect }) => {
    const net = await network(PAIR, { family, ...options });
    await net.node('source').batch('ip', [`link set eth0 mtu ${mtu}`]);
    const arrived = [];
    const [inbound, outbound] = ['sink', 'source'].map((name) =>
      net.node(name).inside(() => UdpSocket.open((socket) => socket.bind(PORT), family)),
    );
    try {
      inbound.growReceiveBuffer(2 ** 20);
      inbound.listen(1500, {
        datagram: (bytes) => arrived.push([bytes[0], bytes.at(-1), bytes.length]),
      });
      const to = { address: parseAddress(net.node('sink').address), port: PORT };
      const batch = new UdpSendBatch(outbound, to, 1400, expect.unreachable);
      const sent = Array.from({ length: 40 }, (_, i) => [i, i, i === 20 ? 100 : 1400]);
      for (const [i, , bytes] of sent) {
        batch.slot.fill(i);
        batch.commit(bytes, i >> 4, true);
      }
      batch.flush();
      await waitFor('every datagram', () => arrived.length >= sent.length);
      expect(arrived).toEqual(sent);
    } finally {
      inbound.close();
      outbound.close();
    }
  },
);
