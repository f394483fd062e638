// The eBPF tagger beside other users of the kernel, with modules that only Debian's kernel has.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PACKAGE_ROOT } from '../../config/version.js';
import { CLSACT, EBPF, isTagged, line, run, send, sh, tap } from '../kernel/tagger/fixture.js';
import { kernelTest, waitFor } from '../support/kernel.js';

kernelTest('a boundary tags what a flowtable carries', async ({ network, onTestFinished }) => {
  const { host, router, far } = await line(network);
  await sh(
    router,
    `nft 'add table inet fast; add flowtable inet fast ports { hook ingress priority 0; devices = { eth0, eth1 }; }
      add chain inet fast forward { type filter hook forward priority 0; }
      add rule inet fast forward meta l4proto udp counter flow add @ports'`,
  );
  await run(router, EBPF, { boundary: { interface: 'eth0' } });
  const [take, socket, echo] = [tap(far, onTestFinished), host.socket(), far.socket(5000)];
  let answers = 0;
  echo.on('message', (data, from) => echo.send(data, from.port, from.address));
  socket.on('message', () => answers++);
  for (let sent = 1; sent <= 30; sent++) {
    await send(socket, 'x', 5000, far.address);
    await waitFor('an answer', () => answers === sent);
  }
  expect((await take(30)).filter(isTagged)).toHaveLength(30);
  const [, slowPackets] = /counter packets (\d+)/.exec(
    await sh(router, 'nft list table inet fast'),
  );
  expect(Number(slowPackets)).toBeLessThan(10);
});

kernelTest("the reference's ingress policer works without tcx", async ({ network }) => {
  const { host } = await line(network);
  await run(host, CLSACT, { tag: { to: '239.0.0.0/8' } });
  const page = readFileSync(join(PACKAGE_ROOT, 'docs/reference/tagging.md'), 'utf8');
  await sh(host, /^tc filter add .*/m.exec(page)[0]);
  expect(await sh(host, 'tc filter show dev eth0 ingress')).toMatch(/police/);
});
