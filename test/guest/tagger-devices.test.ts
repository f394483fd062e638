import { checkDevice, DEVICES } from '../kernel/tagger/devices.js';
import { EBPF } from '../kernel/tagger/fixture.js';
import { kernelTest } from '../support/kernel.js';

kernelTest.for(['VLAN', 'bond', 'IPIP', 'tunl0', 'GRE', 'WireGuard', 'VRF'])(
  'all that arrives by %s without the tagger does with it',
  (name, { network, onTestFinished }) =>
    checkDevice(network, DEVICES[name], [EBPF], onTestFinished),
);
