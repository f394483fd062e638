// What becomes of datagrams and fragments that have no room for the option.
//
//   host ── eth0 router eth1 ── far
import { describe, expect } from 'vitest';
import { SPLIT_BURST, SPLITS_A_SECOND } from '../../../tagger/split-budget.js';
import { FAMILIES, parseAddress, toMapped, writeAddress } from '../../../wire/ip/address.js';
import { checksum } from '../../../wire/ip/ipv4.js';
import { readTag } from '../../../wire/tag/option.js';
import { kernelTest, receiveUdp, sendUdp, waitFor } from '../../support/kernel.js';
import { udp } from '../../unit/wire/datagrams.js';
import { FORMS, PORT } from '../../unit/wire/packet-forms.js';
import { sendPackets } from '../conformance/sockets.js';
import { nodesOf } from '../daemon/support.js';
import {
  addressOf,
  BOTH,
  EBPF,
  EVERYTHING,
  headersOf,
  isTagged,
  line,
  run,
  runnable,
  send,
  sh,
  tap,
  testOn,
} from './fixture.js';

/** The Internet checksum of a UDP datagram with its pseudo-header: 0 if it is finished and right. */
function udpChecksum(datagram, ends) {
  const pseudo = Buffer.alloc(32);
  ends.forEach((address, i) => writeAddress(pseudo, 16 * i, toMapped(parseAddress(address))));
  const sum = (~checksum(pseudo, 0, 32) & 0xffff) + 17 + datagram.length;
  return checksum(datagram, 0, datagram.length, sum);
}

/** A datagram's payload, and its fragments with so many bytes of data each. */
function fragmentsOf(family, ends, id, bytes, dataBytes) {
  const datagram = udp(bytes, 4000, PORT);
  datagram.writeUInt16BE(udpChecksum(datagram, ends) || 0xffff, 6);
  const fragments = Array.from({ length: Math.ceil(bytes / dataBytes) }, (_, i) => {
    const payload = datagram.subarray(i * dataBytes, (i + 1) * dataBytes);
    const fragment = { offset: (i * dataBytes) / 8, more: (i + 1) * dataBytes < bytes };
    return FORMS[family].build(id, ...ends, { payload, fragment });
  });
  return { payload: datagram.subarray(8), fragments };
}

describe.concurrent.for(runnable(BOTH))('with $name', (kind) => {
  kernelTest(
    'a train of fragments arrives in any order, and gains one packet at most',
    async ({ network, onTestFinished }) => {
      const { host, router, far } = await line(network);
      const daemon = await run(router, kind, { boundary: { interface: 'eth0' } });
      const take = tap(far, onTestFinished);
      const orders = ['0123', '0132', '0213', '0312', '1023', '3012', '3210', '01123', '00123'];
      let [id, untagged] = [0, 0];
      for (const family of FAMILIES) {
        const ends = [addressOf(host, family), addressOf(far, family)];
        const arrivals = receiveUdp(far, PORT, undefined, ends[1]);
        const full = family === 'ipv4' ? 1480 : 1448;
        for (const order of orders) {
          for (const bytes of [3 * full + 300, 4 * full]) {
            const { payload, fragments } = fragmentsOf(family, ends, ++id, bytes, full);
            sendPackets(
              host,
              [...order].map((i) => fragments[i]),
            );
            const what = `${bytes} bytes of ${family} in the order ${order}`;
            await waitFor(what, () => arrivals.length > 0, 10);
            expect(
              arrivals.splice(0).map(({ data }) => data.equals(payload)),
              what,
            ).toEqual([true]);
            const packets = await take();
            expect(packets.length, what).toBeLessThanOrEqual(order.length + 1);
            untagged += packets.filter((packet) => !isTagged(packet)).length;
            if (order !== '0123') continue;
            expect(packets.length, what).toBe(bytes === 4 * full ? 5 : 4);
            expect(new Set(packets.map((packet) => readTag(packet))), what).toEqual(
              new Set([Math.max(0, readTag(packets[0]))]),
            );
          }
        }
      }
      expect((await daemon.status()).tagger.boundary.untaggablePackets).toBe(untagged);
    },
  );

  kernelTest(
    'a stream with no room is split only within the budget, unless it says always',
    async ({ network }) => {
      const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }]));
      const tag = [{ to: far.address6, ports: 5001, split: 'always' }, { to: far.address6 }];
      const daemon = await run(host, kind, { tag });
      const arrivals = [5000, 5001].map((port) => receiveUdp(far, port, undefined, far.address6));
      const socket = host.socket(0, host.address6);
      const stream = async (port, count) => {
        for (let sent = 0; sent < count;) {
          for (const end = Math.min(count, sent + 500); sent < end; sent++)
            await send(socket, Buffer.alloc(1452), port, far.address6);
          await waitFor('every datagram', () => arrivals[port - 5000].length === sent);
        }
        return (await daemon.status()).tagger.host;
      };
      const startedAt = performance.now() / 1000;
      const limited = await stream(5000, SPLIT_BURST + 1000);
      expect(limited.splitPackets).toBeGreaterThanOrEqual(SPLIT_BURST);
      const earned = SPLITS_A_SECOND * (performance.now() / 1000 - startedAt);
      expect(limited.splitPackets).toBeLessThanOrEqual(SPLIT_BURST + earned + 1);
      expect(limited.packets + limited.untaggablePackets).toBe(SPLIT_BURST + 1000);
      expect(await stream(5001, 300)).toMatchObject({
        splitPackets: limited.splitPackets + 300,
        untaggablePackets: limited.untaggablePackets,
      });
      await daemon.program.printed(/no room for a tag/);
    },
  );
});

testOn('ebpf').concurrent.for(FAMILIES)(
  'a link that loses a tenth of a full-size stream of %s does not fill the receiver with halves',
  async (family, { network }) => {
    const { host, router, far } = await line(network);
    await run(host, EBPF, { tag: EVERYTHING });
    await sh(
      router,
      `nft 'add table inet lossy; add chain inet lossy link { type filter hook forward priority 0; }
        add rule inet lossy link numgen random mod 10 0 drop'`,
    );
    const to = addressOf(far, family);
    const arrivals = receiveUdp(far, 5000, undefined, to);
    const bytes = family === 'ipv4' ? 1472 : 1452;
    // Split, these would leave 2,500 halves, which are more than the receiver holds.
    await sendUdp(host, { to, port: 5000, count: 14_000, bytes, perSecond: 10_000 });
    const last = arrivals.filter(({ data }) => data.readUInt32BE() >= 11_000);
    expect(last.length / 3000).toBeGreaterThan(0.85);
    const held = /FRAG6?: inuse \d+ memory (\d+)/g;
    const sockets = await sh(far, 'cat /proc/net/sockstat /proc/net/sockstat6');
    const memory = [...sockets.matchAll(held)].reduce((sum, [, figure]) => sum + Number(figure), 0);
    expect(memory).toBeLessThanOrEqual(family === 'ipv4' ? 0 : 3 << 20);
  },
);

testOn('ebpf').concurrent(
  'a tagged IPv6 datagram reaches the driver with its checksum finished',
  async ({ network, onTestFinished }) => {
    // A veth hands a pending checksum on as it is, so the far end sees what a driver would.
    const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }], { offload: true }));
    const [take, socket] = [tap(far, onTestFinished), host.socket(0, host.address6)];
    const sizes = [0, 1, 2, 3, 46, 47, 48, 49, 503, 504, 505, 1316, 1444];
    const unfinished = async () => {
      for (const size of sizes) await send(socket, udp(size + 8).subarray(8), 5000, far.address6);
      const datagrams = (await take(sizes.length)).map((one) =>
        one.subarray(headersOf(one).dataAt),
      );
      expect(datagrams.map(({ length }) => length - 8)).toEqual(sizes);
      return datagrams.filter((one) => udpChecksum(one, [host.address6, far.address6]) !== 0)
        .length;
    };
    expect(await unfinished()).toBe(sizes.length);
    await run(host, EBPF, { tag: EVERYTHING });
    expect(await unfinished()).toBe(0);
  },
);
