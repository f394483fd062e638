//     router (filter) eth0 ── snooping switch ── eth0 (responder) viewer
import { joinGroup } from '../../../lab/network/node.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { kernelTest, sleep, waitFor } from '../../support/kernel.js';
import { filterStatus, start, staticFilter } from './fixture.js';
import { sendDatagram } from './sockets.js';

const LINKS = [
  { from: 'router', to: 'switch' },
  { from: 'switch', to: 'viewer' },
];
const CHANNELS = { ipv4: ['239.1.1.1', '239.1.1.2'], ipv6: ['ff1e::101', 'ff1e::102'] };

kernelTest.concurrent.for(FAMILIES)(
  'a neighbour that changes between two groups every 0.5 s loses nothing (%s)',
  (family, { network, measure, expect }) =>
    measure(async () => {
      const net = await network(LINKS, { family, switches: ['switch'] });
      const [router, viewer] = [net.node('router'), net.node('viewer')];
      const filter = [{ ...staticFilter('eth0'), neighbor: viewer.address }];
      const [daemon] = await Promise.all([
        start(router, { filter }),
        start(viewer, { probe: { respond_on: 'eth0' } }),
      ]);
      const measured = async () => (await filterStatus(daemon, 'eth0')).measured;
      await waitFor('a sample', async () => (await measured()).samples > 0);

      const groups = CHANNELS[family];
      await router.batch(
        'ip',
        groups.map((group) => `route replace ${group} dev eth0`),
      );
      let arrived = 0;
      for (let turn = 0; turn < 8; turn++) {
        const socket = viewer.socket(5000).on('message', () => arrived++);
        joinGroup(socket, groups[turn % 2], viewer.ports[0]);
        for (const end = performance.now() + 500; performance.now() < end; await sleep(5)) {
          for (const group of groups) sendDatagram(router, group, { tag: 1, bytes: 1000 });
        }
        socket.close();
      }
      const { bytes, lostBytes } = await measured();
      // The switch did keep the other group away.
      expect((1000 * arrived) / bytes).toSatisfy((share) => share > 0.3 && share < 0.6);
      expect(lostBytes / bytes).toBeLessThan(0.01);
    }),
);
