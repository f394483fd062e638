// Network namespaces share the wall clock, so it is stepped for the daemons alone. The kernel's
// packet timestamps then disagree with them for good, which is worse than a real step.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../../lab/host/program.js';
import { kernelTest } from '../../support/kernel.js';
import { afterSamples, line, probing, RESPOND, start, STATIC } from './support.js';

kernelTest.concurrent.for(['nfqueue', 'auto'])(
  'a step of the wall clock changes nothing (%s)',
  async (dataplane, { network, onTestFinished, expect }) => {
    const { net, router, receiver, expectFiltering } = await line({
      network,
      onTestFinished,
    });
    const file = join(net.folder, 'offset');
    const step = (offset) => {
      writeFileSync(`${file}.new`, offset);
      renameSync(`${file}.new`, file);
    };
    step('+0');
    const env = {
      LD_PRELOAD: (await run(['faketime', '-m', '-f', '+0', 'printenv', 'LD_PRELOAD'])).trim(),
      FAKETIME_TIMESTAMP_FILE: file,
      FAKETIME_NO_CACHE: '1',
      FAKETIME_DISABLE_SHM: '1',
      FAKETIME_DONT_FAKE_MONOTONIC: '1',
    };
    const [daemon] = await Promise.all([
      start(router, { dataplane, ...probing(receiver, STATIC) }, { env }),
      start(receiver, { dataplane, ...RESPOND }, { env }),
    ]);
    await expectFiltering(true);

    for (const days of [400, -400]) {
      step(`${days > 0 ? '+' : ''}${days}d`);
      const after = await afterSamples(daemon, 15);
      expect(after).toMatchObject({ k: 23_321, neighbor: { state: 'up' } });
      expect(after.rttSeconds).toBeLessThan(2);
      expect(after.lossRatio).toBeLessThan(0.05);
      await expectFiltering(true);
      const date = await daemonDate(router);
      expect((date - Date.now()) / 86_400_000).toBeCloseTo(days, 1);
    }
  },
);

/** The Date header of the metrics server shows that the step reached the daemon. */
async function daemonDate(node) {
  const script = "fetch('http://127.0.0.1:9464/').then((r) => console.log(r.headers.get('date')))";
  return Date.parse(await node.run([process.execPath, '-e', script]));
}
