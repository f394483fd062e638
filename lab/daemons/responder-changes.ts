import { requestReload } from '../../daemon/control/client.js';
import type { Link, Variant } from '../../scenario/model.js';
import type { Network } from '../network/network.js';
import type { WallClock } from '../run/clock.js';
import { daemonConfig } from './config.js';
import { startDaemon, type LabDaemon } from './daemon.js';

type Change = Link['responderChanges'][number] & { device: string };

/** Stops and starts one node's responder when a scenario says so. */
export class ResponderChanges {
  /** A daemon that has other work is only reloaded without its responder, which says goodbye. */
  readonly endsDaemon: boolean;
  private readonly changes: Change[];
  private readonly muted = new Set<string>();

  constructor(
    private readonly node: string,
    private daemon: LabDaemon,
    private readonly variant: Variant,
    private readonly network: Network,
  ) {
    this.changes = variant.links
      .flatMap(({ to, responderChanges }, index) => {
        const device = network.links[index].to.interface;
        return to === node ? responderChanges.map((change) => ({ ...change, device })) : [];
      })
      .sort((a, b) => a.atSeconds - b.atSeconds);
    const devices = new Set(this.changes.map(({ device }) => device));
    this.endsDaemon = devices.size === 1 && !daemonConfig(node, variant, network, devices);
  }

  async play(clock: WallClock): Promise<void> {
    const { node, variant, network, muted } = this;
    for (const { atSeconds, action, device } of this.changes) {
      await clock.until(atSeconds);
      if (action === 'start') muted.delete(device);
      else muted.add(device);
      const config = daemonConfig(node, variant, network, muted) ?? {};
      const { program, controlSocket } = this.daemon;
      if (!this.endsDaemon) {
        this.daemon.writeConfig(config);
        await requestReload(controlSocket);
      } else if (action !== 'start') await program.stop(action === 'kill' ? 'SIGKILL' : 'SIGTERM');
      else if (!program.running) this.daemon = await startDaemon(network.node(node), config);
    }
  }
}
