import { describe, expect, it } from 'vitest';
import { startRate } from '../../../tfmcc/multirate/constants.js';
import { Network } from '../tfmcc/network.js';

/** A sender that has reached its limit of 40 Mbit/s on a LAN. */
function underWay(branchSettings) {
  const network = new Network({ multirate: true, maxRate: 40e6 });
  const branch = network.branch({ rtt: 0.0002, rate: 1e9, ...branchSettings });
  network.run(0.5);
  return { network, branch };
}

describe('the automatic rate on a LAN', () => {
  it('holds when the sender loses the processor while it sends a batch that it has stamped', () => {
    const { network, branch } = underWay({ receivers: 3 });
    const rates = [];
    for (let stall = 0; stall < 5; stall++) {
      for (let packet = 1; packet <= 8; packet++) {
        branch.busyUntil = network.now + 0.004 * packet;
        network.transmit(true);
      }
      const resumeAt = branch.busyUntil;
      network.hasData = (now) => now >= resumeAt;
      for (let step = 0; step < 50; step++) rates.push((network.run(0.001), network.sender.rate));
    }
    expect(Math.min(...rates)).toBeGreaterThan(39e6);
  });

  it('does not fall while the sender has little to send, as with zeros or a catalog', () => {
    const network = new Network({ multirate: true });
    network.branch({ rtt: 0.0002, rate: 1e9 });
    network.hasData = () => false;
    for (let packet = 0; packet < 10; packet++) {
      network.run(0.3);
      network.transmit(true);
    }
    expect(network.sender.rate).toBeGreaterThan(0.99 * startRate(0.0002));
  });

  it('does not take an outage for a policer', () => {
    const { network, branch } = underWay({ loss: 0.04 });
    branch.up = false;
    network.run(0.5);
    branch.up = true;
    network.run(1);
    expect(network.run(2)).toBeGreaterThan(38e6);
  });
});
