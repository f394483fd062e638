import { kernelTest } from '../../support/kernel.js';
import { checkDevice, DEVICES } from './devices.js';
import { BOTH, runnable } from './fixture.js';

kernelTest.concurrent.for([
  'veth',
  'veth with jumbo frames',
  'bridge',
  'macvlan',
  'VXLAN in a group',
  'VXLAN over IPv6',
  'external VXLAN',
])('all that arrives by %s without the tagger does with it', (name, { network, onTestFinished }) =>
  checkDevice(network, DEVICES[name], runnable(BOTH), onTestFinished),
);
