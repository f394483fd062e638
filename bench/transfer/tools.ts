import { join } from 'node:path';
import { TUFNET } from '../../lab/daemons/daemon.js';
import type { Program } from '../../lab/host/program.js';
import type { Node } from '../../lab/network/node.js';
import { parseAddress } from '../../wire/ip/address.js';
import { GROUP, NAME, type Tool } from './lab.js';

const ENDPOINT = ['--group', `${GROUP}:5007`, '--interface', 'eth0'];
const BUFFER_BYTES = String(32 * 2 ** 20);

async function onceJoined(node: Node, program: Program): Promise<Program> {
  const joined = async (): Promise<boolean> =>
    (await node.run(['ip', 'maddress', 'show', 'dev', 'eth0'])).includes(GROUP);
  await program.until('the group to be joined', joined);
  return program;
}

export function tufnetTool(...flags: string[]): Tool {
  return {
    async receive(node, directory, ...own) {
      const program = node.spawn([
        ...TUFNET,
        'recv-file',
        ...ENDPOINT,
        '--output',
        directory,
        ...own,
      ]);
      await program.printed(/waiting for a file/);
      return program;
    },
    send: (node, path, { length }) =>
      node.spawn([...TUFNET, 'send-file', path, ...ENDPOINT, `--receivers=${length}`, ...flags]),
  };
}

function uftpTool(...flags: string[]): Tool {
  const idOf = ({ address }: Node): string => `0x${parseAddress(address)?.toString(16)}`;
  const route = ['-I', 'eth0', '-M', GROUP];
  return {
    receive: (node, directory) =>
      onceJoined(
        node,
        node.spawn([
          'uftpd',
          '-d',
          '-t',
          '-q',
          ...route,
          '-U',
          idOf(node),
          '-B',
          BUFFER_BYTES,
          '-D',
          directory,
        ]),
      ),
    send(node, path, receivers) {
      const hosts = receivers.map(idOf).join();
      return node.spawn(['uftp', ...flags, ...route, '-P', GROUP, '-t', '8', '-H', hosts, path]);
    },
  };
}

/** In its favour: the largest blocks that fit the MTU, and a fair first guess at the RTT. */
export const UFTP_TFMCC = uftpTool('-C', 'tfmcc', '-b', '1400', '-r', '0.05');

/** Tuned for an idle LAN: no rate limit, large buffers, and the shortest timers. */
export const UFTP_FLAT_OUT = uftpTool(
  '-R',
  '-1',
  '-b',
  '1420',
  '-B',
  BUFFER_BYTES,
  '-r',
  '0.01:0.01:1',
);

const UDPCAST_FLAGS = [
  '--interface',
  'eth0',
  '--mcast-rdv-address',
  GROUP,
  '--nokbd',
  '--no-progress',
];

/** It writes under the final name from the start, so the file is renamed once it has exited. */
export const UDPCAST: Tool = {
  receive(node, directory) {
    const script =
      'udp-receiver --file "$0.part" "$@" & trap "kill $!" TERM; wait $! && mv "$0.part" "$0"';
    const flags = [
      ...UDPCAST_FLAGS,
      '--start-timeout',
      '3',
      '--nosync',
      '--exit-wait',
      '0',
      '--rcvbuf',
      BUFFER_BYTES,
    ];
    return onceJoined(node, node.spawn(['sh', '-c', script, join(directory, NAME), ...flags]));
  },
  send: (node, path, { length }) =>
    node.spawn([
      'udp-sender',
      '--file',
      path,
      ...UDPCAST_FLAGS,
      '--full-duplex',
      '--rexmit-hello-interval',
      '100',
      '--min-receivers',
      String(length),
    ]),
};
