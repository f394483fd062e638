// Short runs of the built-in scenarios, whose own bounds are for full runs on a quiet machine.
import { describe } from 'vitest';
import { inUserNamespace, kernelTest } from '../../support/kernel.js';
import { runLab } from '../../support/lab.js';

const EBPF = inUserNamespace ? 'auto' : 'ebpf';

// The runs of one group go side by side, and the groups in turn.
describe.for([
  [
    ['ceilings', 'pruned', EBPF, 'ipv4'],
    ['ceilings-three-levels', 'main', 'nfqueue', 'ipv4'],
    ['segment', 'ports', EBPF, 'ipv6'],
  ],
  [
    ['ceilings', 'pruned', 'nfqueue', 'ipv6'],
    ['ceilings-three-levels', 'main', EBPF, 'ipv6'],
    ['segment', 'shared', 'nfqueue', 'ipv4'],
  ],
])('every receiver gets its share (%#)', (runs) => {
  kernelTest.concurrent.for(runs)(
    'in %s, %s, on %s and %s',
    ([scenario, variant, dataplane, family], { measure, expect }) =>
      measure(async () => {
        const set = { settle: '5s', duration: '10s', dataplane, family };
        const [run] = (await runLab(scenario, { variants: [variant], set })).runs;
        expect(run.checks[0].value, JSON.stringify(run)).toBeGreaterThan(0.9);
      }),
  );
});
