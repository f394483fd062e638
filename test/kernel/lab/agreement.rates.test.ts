import { loadScenario } from '../../../scenario/catalogue.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';
import { delayTest } from '../../support/kernel.js';
import { runLab } from '../../support/lab.js';

// Short runs of the variants whose means settle quickly, with queues that ride out a stall of the
// machine. `npm run bench` has the long ones.
const CASES = [
  ['agree-tuf', 'strategy=tcp-friendly', { queue: '300ms' }],
  ['agree-tcp', 'beside-static', {}],
  ['agree-lan', 'tcp=reno', {}],
  ['agree-tfmcc', 'alone', {}],
];

delayTest.concurrent.for(CASES)(
  'sim and lab agree within a tenth on each rate of %s, %s',
  ([name, variant, settings], { measure, expect }) =>
    measure(async () => {
      const [set, variants] = [{ duration: '16s', settle: '6s', ...settings }, [variant]];
      const [real] = (await runLab(name, { set, variants })).runs;
      const [virtual] = (await runScenario(loadScenario(name, { set }), simulator, { variants }))
        .runs;

      expect(real.receivers.length).toBeGreaterThan(1);
      real.receivers.forEach((lab, index) => {
        // A stalled lab skips datagrams, and the video's rate is whatever was sent.
        const key = lab.flow === 'video' ? 'deliveredRatio' : 'bitsPerSecond';
        const sim = virtual.receivers[index];
        const pair = `${lab.flow} at ${lab.node}: sim ${sim[key]}, lab ${lab[key]}. ${real.remarks}`;
        expect(Math.abs(sim[key] / lab[key] - 1), pair).toBeLessThan(0.1);
      });
    }),
);
