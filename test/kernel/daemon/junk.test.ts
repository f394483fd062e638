//     source ── router eth1 ── receiver      traffic that must stay filtered
//                 └─── eth2 ── aside         junk, in both directions
import { describe } from 'vitest';
import { encodeProbe } from '../../../wire/probe.js';
import { MALFORMED, readTag, UNTAGGED } from '../../../wire/tag-option.js';
import { kernelTest } from '../../support/kernel.js';
import { seededRandom } from '../../../math/random.js';
import { line, nodesOf, rawSender, start, STATIC, udpPacket } from './support.js';

const MILLION = 1_000_000;
/** Few enough for the daemon's socket buffers, so that every packet reaches its parser. */
const BURST = 2000;
const ASIDE = [{ from: 'router', to: 'aside' }];
const sum = (counts) => Object.values(counts).reduce((a, b) => a + b, 0);

function dice(seed) {
  const random = seededRandom(seed);
  return (sides) => Math.floor(random() * sides);
}

describe('a million malformed and random packets', () => {
  kernelTest.for(['nfqueue', 'auto'])(
    'at the option parser are all counted (%s)',
    async (dataplane, { network, onTestFinished, expect }) => {
      const { net, router, expectFiltering } = await line({ network, onTestFinished }, ASIDE);
      const filter = ['eth1', 'eth2'].map((name) => ({ interface: name, ...STATIC }));
      const daemon = await start(router, { dataplane, filter });
      const roll = dice(1);
      // Bytes that make the parser take each of its branches, among any others.
      const telling = [0, 1, 1, 2, 4, 8, 8, 158, 158];
      // The kernel would not forward these, so the router sends them itself.
      const ends = {
        from: '10.0.3.1',
        to: nodesOf(net).aside.address,
        port: 9,
        data: Buffer.alloc(0),
      };
      const burst = Array.from({ length: BURST }, (_, i) =>
        udpPacket({ ...ends, options: Buffer.alloc(4 + 4 * (i % 10)) }),
      );
      const send = rawSender(router, onTestFinished);
      const expected = { judged: 0, malformedPackets: 0 };
      const judged = ({ filters: [, f] }) => f.passedPackets + f.droppedPackets;
      for (let sent = 0; sent < MILLION; sent += BURST) {
        for (const packet of burst) {
          for (let at = 20; at < packet.length - 8; at++) {
            const value = roll(1024);
            packet[at] = value < 256 ? value : telling[value % telling.length];
          }
          const tag = readTag(packet);
          if (tag !== UNTAGGED) expected.judged++;
          if (tag === MALFORMED) expected.malformedPackets++;
        }
        expect(send(...burst)).toEqual([]);
        await daemon.until('the burst', (s) => judged(s) >= expected.judged);
      }
      const status = await daemon.status();
      expect({ judged: judged(status), ...status.filters[1] }).toMatchObject(expected);
      expect(expected.malformedPackets).toBeGreaterThan(MILLION / 2);
      expect(status.errors).toBe(0);
      await expectFiltering(true);
    },
  );

  kernelTest('at the probe parser are all counted', async ({ network, onTestFinished, expect }) => {
    const { net, router, expectFiltering } = await line({ network, onTestFinished }, ASIDE);
    const { aside } = nodesOf(net);
    const filter = [{ interface: 'eth1', ...STATIC }];
    const daemon = await start(router, { filter, probe: { respond_on: 'eth2' } });
    const roll = dice(2);
    const valid = encodeProbe({ type: 'request', id: 1, secret: 2, since: 3 });
    const ends = { from: aside.address, to: '10.0.3.1', port: 3728, ttl: 255 };
    const burst = Array.from({ length: BURST }, (_, i) => {
      const bytes = i % 2 ? [80, 96][roll(2)] : roll(300);
      return udpPacket({ ...ends, data: Buffer.alloc(bytes) });
    });
    const send = rawSender(aside, onTestFinished);
    for (let sent = BURST; sent <= MILLION; sent += BURST) {
      for (const packet of burst) {
        const data = packet.subarray(28);
        valid.copy(data);
        for (const within of [6, 6, 16, data.length])
          data[roll(within)] = roll(4) ? roll(256) : roll(4);
      }
      expect(send(...burst)).toEqual([]);
      await daemon.until('the burst', (s) => sum(s.probes.requests) >= sent);
    }
    const { probes, errors } = await daemon.status();
    expect(sum(probes.requests)).toBe(MILLION);
    expect(probes.requests.malformed).toBeGreaterThan(0.9 * MILLION);
    expect(probes.requests.accepted).toBeGreaterThan(0);
    expect(errors).toBe(0);
    await expectFiltering(true);
  });
});
