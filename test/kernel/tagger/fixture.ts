import { expect } from 'vitest';
import { requestReload } from '../../../daemon/control/client.js';
import { AS_IN_THE_UNIT } from '../../../lab/daemons/daemon.js';
import { readHeaders } from '../../../wire/ip/headers.js';
import { readTag } from '../../../wire/tag/option.js';
import { GROUPS, waitFor } from '../../support/kernel.js';
import { canRun, VARIANTS } from '../conformance/fixture.js';
import { capture } from '../conformance/sockets.js';
import { nodesOf, start } from '../daemon/support.js';

export { addressOf, testOn } from '../conformance/fixture.js';

export const EVERYTHING = [{ to: '0.0.0.0/0' }, { to: '::/0' }];
export const EBPF = { name: 'ebpf', dataplane: 'ebpf' };
export const NFQUEUE = { name: 'nfqueue', dataplane: 'nfqueue' };
export const ADDONS = { name: 'addons', dataplane: 'nfqueue', driver: 'addons' };
export const BOTH = [EBPF, NFQUEUE];
export const CLSACT = VARIANTS.find(({ name }) => name === 'clsact');
export const runnable = (kinds) => kinds.filter(({ dataplane }) => canRun(dataplane));

/** Starts a daemon of this kind with the unit's capabilities. */
export async function run(node, { dataplane, driver = 'ffi', wrapper = AS_IN_THE_UNIT }, config) {
  const common = { dataplane, driver, metrics: { listen: 'off' } };
  const daemon = await start(node, { ...common, ...config }, { wrapper });
  const reload = async (changed) => {
    daemon.writeConfig({ ...common, ...changed });
    expect((await requestReload(daemon.controlSocket)).reload.error).toBeNull();
  };
  return { ...daemon, reload };
}

/** host ── eth0 router eth1 ── far, with a group of each family routed from the host. */
export async function line(network, options = { offload: true }) {
  const links = [
    { from: 'host', to: 'router' },
    { from: 'router', to: 'far' },
  ];
  const net = await network(links, options);
  for (const group of Object.values(GROUPS)) await net.multicast(group, 'host', ['far']);
  return { net, ...nodesOf(net) };
}

export const headersOf = (packet) => readHeaders(packet, 0, packet.length);
export const isTagged = (packet) => readTag(packet) >= 0;

/** Captures UDP and its fragments, or another protocol. `take(n)` waits for n, and forgets them. */
export function tap(node, onTestFinished, name = 'eth0', protocols = [17]) {
  const read = capture(node, name);
  onTestFinished(read.close);
  const packets = [];
  const wanted = (packet) => protocols.includes(headersOf(packet)?.protocol ?? 17);
  const count = () => packets.push(...read().filter(wanted));
  return async (atLeast = 0) => {
    await waitFor(`${atLeast} packets at ${node.name}`, () => count() >= atLeast, 15);
    return packets.splice(0);
  };
}

export const send = (socket, data, port, to) =>
  new Promise((resolve, reject) =>
    socket.send(data, port, to, (error) => (error ? reject(error) : resolve())),
  );

export const sh = (node, script) => node.run(['sh', '-ec', script]);

export const warningsOf = async (daemon) => (await daemon.status()).warnings.join('\n');
