import { kernelTest } from '../../support/kernel.js';
import { checkDevice, DEVICES } from './devices.js';
import { BOTH, EBPF, runnable } from './fixture.js';

// NFQUEUE sends its copies through the whole stack again, so fewer devices differ for it.
kernelTest.concurrent.for([
  ['veth', BOTH],
  ['veth with jumbo frames', [EBPF]],
  ['bridge', [EBPF]],
  ['macvlan', [EBPF]],
  ['tun', [EBPF]],
  ['VXLAN in a group', BOTH],
  ['VXLAN over IPv6', [EBPF]],
  ['external VXLAN', BOTH],
])(
  'all that arrives by %s without the tagger does with it',
  ([name, kinds], { network, onTestFinished }) =>
    checkDevice(network, DEVICES[name], runnable(kinds), onTestFinished),
);
