//     far ── near ── eth0 responder eth1 ── aside
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { NeighborSocket } from '../../../dist/kernel/sockets/neighbor-socket.js';
import { requestReload } from '../../../daemon/control/client.js';
import { FAMILIES, parseAddress } from '../../../wire/ip/address.js';
import { decodeCeilingMessage, encodeCeilingMessage } from '../../../wire/neighbor/ceiling.js';
import { ALL_HOSTS, decodeProbe, encodeProbe } from '../../../wire/neighbor/probe.js';
import { linkIn } from '../conformance/sockets.js';
import { releasedTufnet } from '../../compat/released.js';
import { kernelTest, waitFor } from '../../support/kernel.js';
import { exactly, start } from './support.js';

const KEY = Buffer.from('a key of more than sixteen bytes');
const LINKS = [
  { from: 'far', to: 'near' },
  { from: 'near', to: 'responder' },
  { from: 'aside', to: 'responder' },
];
const request = (id, roomBytes = 0) =>
  ({ type: 'request', id, secret: 2, since: 0, roomBytes }) as const;

describe.concurrent.each(FAMILIES)('a responder on a link with only %s', (family) => {
  async function setUp({ network, onTestFinished }, command?) {
    const net = await network(LINKS, { family });
    const responder = net.node('responder');
    const probe = { respond_on: 'eth0', key_file: join(responder.folder, 'key') };
    writeFileSync(probe.key_file, KEY, { mode: 0o600 });
    const daemon = await start(responder, { probe }, { command });

    const near = net.node('near');
    const answers = [];
    const socket = near.inside(
      () =>
        new NeighborSocket(0, (datagram) =>
          answers.push({ ...datagram, bytes: Buffer.from(datagram.bytes) }),
        ),
    );
    onTestFinished(() => socket.close());
    const port = net.port('responder', 'near');
    const address = parseAddress(family === 'ipv6' ? port.linkLocal : port.address);
    const peer = { index: linkIn(near, 'eth1').index, address, port: 3728, local: 0 };
    /** Sends from `near`, and returns the answer. */
    const ask = async (bytes, { to = address, tag = undefined } = {}) => {
      socket.send(bytes, { ...peer, address: to }, tag);
      return waitFor('an answer', () => answers.shift());
    };
    return { net, daemon, probe, address, answers, ask };
  }

  kernelTest(
    'answers only its link, with the key, and says whom it refused',
    async ({ network, onTestFinished, expect }) => {
      const { net, daemon } = await setUp({ network, onTestFinished });
      const ask = (name, key?) => {
        const socket = net.node(name).socket();
        const replies = [];
        socket.on('message', (reply) => replies.push(reply)).setTTL(255);
        socket.send(encodeProbe(request(1), key), 3728, net.port('responder', name).address);
        return replies;
      };
      const refused = [
        ask('far', KEY),
        ask('aside', KEY),
        ask('near'),
        ask('near', Buffer.alloc(32)),
      ];
      const [reply, ...more] = await exactly(1, ask('near', KEY));
      expect(decodeProbe(reply, KEY)).toMatchObject({ type: 'reply', id: 1, secret: 2 });
      expect([...more, ...refused.flat()]).toEqual([]);
      const { probes, probers } = await daemon.status();
      expect(probes.requests).toMatchObject({ accepted: 1, stranger: 2, unauthenticated: 2 });
      const addressOf = (name, towards) => net.port(name, towards).address;
      expect(probers.map((each) => [each.interface, each.address, each.outcome]).sort()).toEqual([
        ['eth0', addressOf('far', 'near'), 'stranger'],
        ['eth0', addressOf('near', 'responder'), 'accepted'],
        ['eth0', addressOf('near', 'responder'), 'unauthenticated'],
        ['eth1', addressOf('aside', 'responder'), 'stranger'],
      ]);
    },
  );

  kernelTest(
    'is found by a search, and never sends more than it got',
    async ({ network, onTestFinished, expect }) => {
      const { address, ask } = await setUp({ network, onTestFinished });
      const to = ALL_HOSTS[FAMILIES.indexOf(family)];
      const found = await ask(encodeProbe(request(1, 500), KEY), { to, tag: 0 });
      expect(found).toMatchObject({ onLink: true, peer: { address }, bytes: { length: 96 } });
      expect(decodeProbe(found.bytes, KEY).responderId).toBeGreaterThan(0);

      for (const [id, roomBytes] of [0, 11, 12, 600].entries()) {
        const probe = encodeProbe(request(10 + id, roomBytes), KEY);
        const { bytes } = await ask(probe, { tag: 0 });
        expect(bytes.length).toBeLessThanOrEqual(probe.length);
        const { counted, extension } = decodeProbe(bytes, KEY);
        expect([counted, extension !== undefined]).toEqual([true, roomBytes >= 12]);
      }
      const poll = encodeCeilingMessage(
        { type: 'request', id: 3, secret: 4, page: 0, bytes: 24 },
        KEY,
      );
      const report = await ask(poll);
      expect(report.bytes.length).toBeLessThanOrEqual(poll.length);
      expect(decodeCeilingMessage(report.bytes, KEY)).toMatchObject({ type: 'report', id: 3 });
    },
  );

  kernelTest(
    'says goodbye when a reload takes its interface, and when it stops',
    async ({ network, onTestFinished, expect }) => {
      const { daemon, probe, answers, ask } = await setUp({ network, onTestFinished });
      const reload = (names) => {
        daemon.writeConfig({ probe: { ...probe, respond_on: names } });
        return requestReload(daemon.controlSocket);
      };
      const goodbyes = async () =>
        (await exactly(2, answers))
          .splice(0)
          .map(({ bytes, onLink }) => ({ onLink, ...decodeProbe(bytes, KEY) }));
      const twice = (id) => Array(2).fill({ goodbye: true, onLink: true, id, secret: 2 });

      await ask(encodeProbe(request(7), KEY), { tag: 0 });
      await reload(['eth0', 'eth1']);
      await ask(encodeProbe(request(8), KEY), { tag: 0 });
      await reload(['eth1']);
      expect(await goodbyes()).toMatchObject(twice(8));

      await reload(['eth0']);
      await ask(encodeProbe(request(9), KEY), { tag: 0 });
      await ask(encodeProbe(request(10), KEY), { to: ALL_HOSTS[FAMILIES.indexOf(family)] });
      await daemon.program.stop();
      expect(await goodbyes()).toMatchObject(twice(9));
    },
  );

  if (family === 'ipv4') {
    kernelTest(
      'of the last release is found by a search too',
      async ({ network, onTestFinished, expect }) => {
        const { address, ask } = await setUp({ network, onTestFinished }, releasedTufnet());
        const found = await ask(encodeProbe(request(1), KEY), { to: ALL_HOSTS[0] });
        expect(found).toMatchObject({ onLink: true, peer: { address } });
        expect(decodeProbe(found.bytes, KEY)).toMatchObject({ id: 1, responderId: 0 });
      },
    );
  }
});
