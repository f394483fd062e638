//     source ── router eth1 ── receiver      traffic that must stay filtered
//                 └─── eth2 ── aside         junk, in both directions
import { describe } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { READ_BYTES, tagToJudge } from '../../../probe/counting/headers.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { encodeCeilingMessage } from '../../../wire/neighbor/ceiling.js';
import { encodeProbe } from '../../../wire/neighbor/probe.js';
import { MALFORMED, UNTAGGED } from '../../../wire/tag/option.js';
import { kernelTest } from '../../support/kernel.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import { addressOf } from '../conformance/fixture.js';
import { sendPackets } from '../conformance/sockets.js';
import { line, nodesOf, rawSender, start, STATIC, udpPacket } from './support.js';

const PACKETS = 300_000;
/** Few enough for the daemon's socket buffers, so that every packet reaches its parser. */
const BURST = 2000;
const ASIDE = [{ from: 'router', to: 'aside' }];
/** Where options start, and bytes that make the parser take each of its branches. */
const OPTIONS = {
  ipv4: { at: 20, telling: [0, 1, 1, 2, 4, 8, 8, 158, 158], lengthOf: (i) => 4 + 4 * (i % 10) },
  ipv6: { at: 42, telling: [0, 0, 0, 1, 2, 4, 4, 30, 30], lengthOf: (i) => 6 + 8 * (i % 5) },
};
const sum = (counts) => Object.values(counts).reduce((a, b) => a + b, 0);

function dice(seed) {
  const random = seededRandom(seed);
  return (sides) => Math.floor(random() * sides);
}

describe('300,000 malformed and random packets', () => {
  kernelTest.for(['nfqueue', 'auto'])(
    'of both families at the option parser are all counted (%s)',
    async (dataplane, { network, onTestFinished, expect }) => {
      const { net, router, expectFiltering } = await line({ network, onTestFinished }, ASIDE);
      const filter = ['eth1', 'eth2'].map((name) => ({ interface: name, ...STATIC }));
      const daemon = await start(router, { dataplane, filter });
      const roll = dice(1);
      const expected = { judged: 0, malformedPackets: 0 };
      const judged = ({ filters: [, f] }) => f.passedPackets + f.droppedPackets;
      for (const family of FAMILIES) {
        const { at: first, telling, lengthOf } = OPTIONS[family];
        // The kernel would not forward these, so the router sends them itself.
        const ends = [router, nodesOf(net).aside].map((node) => addressOf(node, family));
        const burst = Array.from({ length: BURST }, (_, i) =>
          FORMS[family].build(1, ...ends, {
            options: Array(lengthOf(i)).fill(0),
            payload: Buffer.of(),
          }),
        );
        for (let sent = 0; sent < PACKETS / 2; sent += BURST) {
          for (const packet of burst) {
            for (let at = first; at < packet.length - 8; at++) {
              const value = roll(1024);
              packet[at] = value < 256 ? value : telling[value % telling.length];
            }
            const tag = tagToJudge(packet, 0, Math.min(READ_BYTES, packet.length));
            if (tag !== UNTAGGED) expected.judged++;
            if (tag === MALFORMED) expected.malformedPackets++;
          }
          sendPackets(router, burst);
          await daemon.until('the burst', (s) => judged(s) >= expected.judged);
        }
      }
      const status = await daemon.status();
      expect({ judged: judged(status), ...status.filters[1] }).toMatchObject(expected);
      expect(expected.malformedPackets).toBeGreaterThan(PACKETS / 2);
      expect(status.errors).toBe(0);
      await expectFiltering(true);
    },
  );

  kernelTest(
    "at the responder's parsers are all counted",
    async ({ network, onTestFinished, expect }) => {
      const { net, router, expectFiltering } = await line({ network, onTestFinished }, ASIDE);
      const { aside } = nodesOf(net);
      const filter = [{ interface: 'eth1', ...STATIC }];
      const daemon = await start(router, { filter, probe: { respond_on: 'eth2' } });
      const roll = dice(2);
      const valid = [
        encodeProbe({ type: 'request', id: 1, secret: 2, since: 3 }),
        encodeCeilingMessage({ type: 'request', id: 1, secret: 2, page: 0, bytes: 80 }),
      ];
      const ends = { from: aside.address, to: '10.0.3.1', port: 3728, ttl: 255 };
      const burst = Array.from({ length: BURST }, (_, i) => {
        const bytes = i % 2 ? [80, 96][roll(2)] : roll(300);
        return udpPacket({ ...ends, data: Buffer.alloc(bytes) });
      });
      const send = rawSender(aside, onTestFinished);
      for (let sent = BURST; sent <= PACKETS; sent += BURST) {
        for (const packet of burst) {
          const data = packet.subarray(28);
          valid[roll(2)].copy(data);
          for (const within of [5, 6, 6, 16, data.length])
            data[roll(within)] = roll(4) ? roll(256) : roll(4);
        }
        expect(send(...burst)).toEqual([]);
        await daemon.until('the burst', (s) => sum(s.probes.requests) >= sent);
      }
      const { probes, errors } = await daemon.status();
      expect(sum(probes.requests)).toBe(PACKETS);
      expect(probes.requests.malformed).toBeGreaterThan(0.9 * PACKETS);
      expect(probes.requests.accepted).toBeGreaterThan(0);
      expect(errors).toBe(0);
      await expectFiltering(true);
    },
  );
});
