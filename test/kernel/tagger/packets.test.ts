// What each tagger makes of a packet, as a host and as a boundary, in both families.
//
//   host ── eth0 router eth1 ── far
import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect } from 'vitest';
import { FAMILIES } from '../../../wire/ip/address.js';
import { MALFORMED, readTag, UNTAGGED } from '../../../wire/tag/option.js';
import { tagOfRate } from '../../../wire/tag/units.js';
import { GROUPS, kernelTest, receiveUdp, waitFor } from '../../support/kernel.js';
import { anyHeaders, FORMS, idOf } from '../../unit/wire/packet-forms.js';
import { sendDatagram, sendPackets } from '../conformance/sockets.js';
import {
  ADDONS,
  addressOf,
  BOTH,
  CLSACT,
  EVERYTHING,
  headersOf,
  isTagged,
  line,
  run,
  runnable,
  send,
  tap,
} from './fixture.js';

const FULL = { ipv4: 1472, ipv6: 1452 };
const FRAGMENT_DATA = { ipv4: 1480, ipv6: 1448 };
const LARGEST = { ipv4: 65_507, ipv6: 65_527 };
const ROLES = {
  host: ({ host }, kind) => run(host, kind, { tag: EVERYTHING }),
  boundary: ({ router }, kind) => run(router, kind, { boundary: { interface: 'eth0' } }),
};
const cases = (kinds, roles = Object.keys(ROLES)) =>
  runnable(kinds).flatMap((kind) => roles.map((role) => ({ kind, role })));

const builder =
  ({ host, far }, family) =>
  (id, packet) =>
    FORMS[family].build(id, addressOf(host, family), addressOf(far, family), packet);

/** Sends each size in turn, and returns the packets that each made on the last link. */
async function carry({ host, far }, take, family, to, sizes) {
  const group = to === GROUPS[family] ? to : undefined;
  const port = group ? 5001 : 5002;
  const arrivals = receiveUdp(far, port, group, addressOf(far, family));
  const socket = host.socket(0, addressOf(host, family));
  socket.setMulticastTTL(8);
  const made = new Map();
  for (const size of sizes) {
    const data = randomBytes(size);
    await send(socket, data, port, to);
    await waitFor(`${size} bytes to ${to}`, () => arrivals.length > 0, 10);
    expect(arrivals.splice(0).map((arrival) => arrival.data.equals(data))).toEqual([true]);
    made.set(size, await take());
  }
  return made;
}

describe.concurrent.for([...cases(BOTH), ...cases([CLSACT, ADDONS], ['host'])])(
  '$kind.name as a $role',
  ({ kind, role }) => {
    kernelTest(
      'carries datagrams and GSO sends of every size whole, tagged and within the MTU',
      async ({ network, onTestFinished }) => {
        const nodes = await line(network);
        const daemon = await ROLES[role](nodes, kind);
        const take = tap(nodes.far, onTestFinished);
        for (const family of FAMILIES) {
          const [full, largest] = [FULL[family], LARGEST[family]];
          const tight = [full - 7, full - 1, full];
          // A queue hands over at most 65,531 bytes, and a host's datagram is still whole there.
          const queuedWhole = kind.dataplane === 'nfqueue' && role === 'host';
          const huge = [65_000, largest - 8, largest - 7, largest].filter(
            (size) => !queuedWhole || size <= (kind === ADDONS ? 65_000 : 65_531 - 1500 + full),
          );
          const sizes = [
            0,
            1,
            1316,
            full - 8,
            ...tight,
            full + 1,
            2 * full + 4,
            2 * full + 8,
            8192,
            ...huge,
          ];
          for (const to of [addressOf(nodes.far, family), GROUPS[family]]) {
            for (const [size, packets] of await carry(nodes, take, family, to, sizes)) {
              const what = `${size} bytes to ${to}`;
              const plain = packets.filter((packet) => !isTagged(packet));
              // Reassembly leaves no room for a tag in the first fragment of the very largest.
              expect(
                plain.map((packet) => headersOf(packet).fragment.offsetBytes),
                what,
              ).toEqual(size > largest - 8 ? [0] : []);
              expect(
                new Set(packets.filter(isTagged).map((packet) => readTag(packet))).size,
                what,
              ).toBe(1);
              expect(Math.max(...packets.map(({ length }) => length)), what).toBeLessThanOrEqual(
                1500,
              );
              const isWhole = size <= (family === 'ipv4' ? full : full - 8);
              const plainCount = size <= full ? 1 : Math.ceil((size + 8) / FRAGMENT_DATA[family]);
              expect(packets.length, what).toBeLessThanOrEqual(isWhole ? 1 : plainCount + 1);
              // The sender's own last fragment may be tiny.
              const cut = packets.length > plainCount ? packets : packets.slice(0, -1);
              expect(
                cut.filter(({ length }) => length < 700),
                what,
              ).toEqual([]);
            }
          }

          const arrivals = receiveUdp(nodes.far, 5000, undefined, addressOf(nodes.far, family));
          for (const segmentBytes of [1000, ...tight]) {
            sendDatagram(nodes.host, addressOf(nodes.far, family), {
              bytes: 40 * segmentBytes + 99,
              segmentBytes,
            });
            await waitFor(`segments of ${segmentBytes}`, () => arrivals.length >= 41, 10);
            expect(arrivals.splice(0).map(({ data }) => data.length)).toEqual([
              ...Array(40).fill(segmentBytes),
              99,
            ]);
            const packets = await take();
            expect(packets.filter((packet) => !isTagged(packet) || packet.length > 1500)).toEqual(
              [],
            );
            expect(new Set(packets.map((packet) => readTag(packet))).size).toBeGreaterThan(35);
          }
        }
        expect(await daemon.status()).toMatchObject({ errors: 0, tagger: { sendErrors: 0 } });
      },
    );
  },
);

describe.concurrent.for(runnable(BOTH))('$name', (kind) => {
  kernelTest(
    'changes nothing but the option, and untag restores every byte',
    async ({ network, onTestFinished }) => {
      const nodes = await line(network);
      const [atRouter, atFar] = [nodes.router, nodes.far].map((node) => tap(node, onTestFinished));
      const samples = FAMILIES.map((family) => {
        const { routerAlert, unknown } = FORMS[family];
        const lists = [
          [],
          routerAlert,
          unknown([1, 2, 3, 4, 5, 6]),
          [...routerAlert, ...routerAlert],
        ];
        const chains =
          family === 'ipv6'
            ? [{ chain: [[60, 16]] }, { options: routerAlert, chain: [[60, 8]] }]
            : [];
        return [...lists.map((options) => ({ options, ttl: 33 })), ...chains].map((packet, i) => {
          const built = builder(nodes, family)(i + 1, packet);
          built[1] |= 0xb0;
          return built;
        });
      });
      const sendAll = () => samples.forEach((packets) => sendPackets(nodes.host, packets));
      const count = samples.flat().length;
      const byId = (packets) => packets.map((packet) => packet.toString('hex')).sort();
      sendAll();
      const twin = await atFar(count);
      await atRouter(count);

      const [, edge] = await Promise.all([
        ROLES.host(nodes, kind),
        run(nodes.router, kind, { untag: 'eth1' }),
      ]);
      sendAll();
      expect(byId(await atFar(count))).toEqual(byId(twin));
      expect((await atRouter(count)).filter(isTagged)).toHaveLength(count);
      expect((await edge.status()).tagger.untag.packets).toBe(count);
    },
  );

  kernelTest(
    'as a host, leaves alone what is tagged, unmatched, a probe, or not UDP',
    async ({ network, onTestFinished }) => {
      const nodes = await line(network);
      const tag = [
        { to: '10.0.2.0/24', ports: ['3728', '4990-5000'] },
        { to: 'fd00:2::/64', ports: 5000 },
      ];
      const daemon = await run(nodes.host, kind, { tag });
      const take = tap(nodes.router, onTestFinished, 'eth0', [6, 17]);
      for (const family of FAMILIES) {
        const { tag, routerAlert } = FORMS[family];
        const otherPort = builder(nodes, family)(2, {});
        otherPort.writeUInt16BE(5001, headersOf(otherPort).dataAt + 2);
        const others = [
          { options: [...routerAlert, ...tag(77)] },
          { to: addressOf(nodes.router, family) },
          { sourcePort: 3728 },
          { protocol: 6 },
        ];
        const alone = [
          otherPort,
          ...others.map((packet, i) => builder(nodes, family)(3 + i, packet)),
        ];
        sendPackets(nodes.host, [builder(nodes, family)(1, {}), ...alone]);
        const [tagged, ...rest] = (await take(6)).sort((a, b) => idOf(a) - idOf(b));
        expect([isTagged(tagged), rest]).toEqual([true, alone]);
      }
      sendPackets(nodes.host, [
        builder(nodes, 'ipv4')(9, { options: FORMS.ipv4.unknown(Array(38).fill(0)) }),
      ]);
      expect(readTag((await take(1))[0])).toBe(UNTAGGED);
      expect((await daemon.status()).tagger).toMatchObject({
        dataplanes: { tag: kind.dataplane, boundary: null },
        host: { packets: 2, bytes: 136 + 156, untaggablePackets: 1 },
        flows: 2,
        fastestFlows: expect.arrayContaining([
          expect.objectContaining({
            source: 'fd00:1::1',
            destinationPort: 5000,
            rule: 'fd00:2::/64',
            usableBitsPerSecond: null,
          }),
        ]),
      });
    },
  );

  kernelTest(
    'as a boundary, lets no UDP through with a tag of its sender, whatever its headers',
    async ({ network, onTestFinished }) => {
      const nodes = await line(network);
      await ROLES.boundary(nodes, kind);
      const [take, back] = [nodes.far, nodes.host].map((node) => tap(node, onTestFinished));
      const FORGED = 2 ** 31 + 5;
      for (const family of FAMILIES) {
        const forged = FORMS[family].tag(FORGED);
        const random = fc.sample(anyHeaders(family, FORGED), { seed: 1, numRuns: 300 });
        const chosen = [
          [],
          forged,
          [...forged, ...forged],
          FORMS[family].unknown(Array(36).fill(0)),
        ].map((options) => ({ options }));
        const packets = [...random, ...chosen].map((packet, i) =>
          builder(nodes, family)(i + 1, { ...packet, protocol: 17 }),
        );
        sendPackets(nodes.host, packets);
        const seen = [];
        while (!seen.some((packet) => idOf(packet) === packets.length))
          seen.push(...(await take(1)));
        expect(seen.length).toBeGreaterThan(50);
        expect(seen.slice(-4).map(idOf)).toEqual([301, 302, 303, 304]);
        // The filter judges what is malformed, or has a chain beyond its limits, as ∞.
        const isHonest = (packet, tag = readTag(packet)) =>
          tag === MALFORMED ||
          tag === 2 ** 32 - 1 ||
          (tag >= 0 &&
            (tag < tagOfRate(1e7) || !headersOf(packet) || headersOf(packet).dataAt > 168));
        expect(
          seen.filter((packet) => !isHonest(packet)).map((packet) => packet.toString('hex')),
        ).toEqual([]);

        const ends = [addressOf(nodes.far, family), addressOf(nodes.host, family)];
        sendPackets(nodes.far, [FORMS[family].build(1, ...ends, { options: forged })]);
        expect((await back(1)).map((packet) => readTag(packet))).toEqual([FORGED]);
      }
    },
  );

  kernelTest(
    'tags, filters and untags in that order, though the filter came last',
    async ({ network, onTestFinished }) => {
      await checkOrder(await line(network), kind, onTestFinished);
    },
  );
});

kernelTest.concurrent.for(runnable([CLSACT]))(
  'tags, filters and untags in that order without tcx',
  async (kind, { network, onTestFinished }) => {
    await checkOrder(await line(network), kind, onTestFinished);
  },
);

/** 300 cheating packets from as many ports make one flow, of which 64 kbit/s get through, plain. */
async function checkOrder(nodes, kind, onTestFinished) {
  const parts = {
    boundary: { interface: 'eth0', per: 'source' },
    untag: 'eth1',
    filter: { interface: 'eth1', strategy: 'static', rate: '64kbit' },
  };
  const daemon = await run(nodes.router, kind, { boundary: parts.boundary, untag: parts.untag });
  await daemon.reload(parts);
  const take = tap(nodes.far, onTestFinished);
  let passed = 0;
  for (const [round, family] of FAMILIES.entries()) {
    const cheat = (i) =>
      builder(nodes, family)(i, { options: FORMS[family].tag(0), sourcePort: 1000 + i });
    sendPackets(
      nodes.host,
      Array.from({ length: 300 }, (_, i) => cheat(i + 1)),
    );
    const judged = ({ filters: [f] }) => f.passedPackets + f.droppedPackets === 300 * (round + 1);
    const { filters, tagger } = await daemon.until('every verdict', judged);
    const arrived = await take(filters[0].passedPackets - passed);
    passed = filters[0].passedPackets;
    expect(arrived.length).toBeGreaterThan(30);
    expect(arrived.length).toBeLessThan(150);
    expect([tagger.flows, arrived.filter(isTagged)]).toEqual([round + 1, []]);
  }
}
