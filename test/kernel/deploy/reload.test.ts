import { readStatus } from '../../../daemon/control/client.js';
import { kernelTest, startDaemon, tufnet } from '../../support/kernel.js';

kernelTest(
  'reload waits for the verdict, and names the mistake in a refused config',
  async ({ network, expect }) => {
    const node = (await network([{ from: 'a', to: 'b' }])).node('a');
    const daemon = await startDaemon(node, {});
    const b0 = async () => (await readStatus(daemon.controlSocket)).b0;

    daemon.writeConfig({ b0: 0.5 });
    expect(await tufnet(node, ['reload']).output()).toBe(`reloaded ${daemon.configFile}\n`);
    expect(await b0()).toBe(0.5);

    daemon.writeConfig({ b0: 0.25, filtre: [] });
    const refused = tufnet(node, ['reload']);
    expect(await refused.exited).toBe(2);
    expect(refused.stderr).toMatch(/old config stays.*filtre/s);
    expect(await b0()).toBe(0.5);

    await daemon.program.stop();
    const alone = tufnet(node, ['reload', '--socket', daemon.controlSocket]);
    expect(await alone.exited).toBe(1);
    expect(alone.stderr).toContain('no daemon is running');
  },
);
