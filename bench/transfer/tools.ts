import { TUFNET } from '../../lab/daemons/daemon.js';
import { GROUP, type Tool } from './lab.js';

const ENDPOINT = ['--group', `${GROUP}:5007`, '--interface', 'eth0'];

export function tufnetTool(...flags: string[]): Tool {
  return {
    async receive(node, directory) {
      const program = node.spawn([...TUFNET, 'recv-file', ...ENDPOINT, '--output', directory]);
      await program.printed(/waiting for a file/);
      return program;
    },
    send: (node, path, receivers) =>
      node.spawn([...TUFNET, 'send-file', path, ...ENDPOINT, `--receivers=${receivers}`, ...flags]),
  };
}

/** In its favour: the largest blocks that fit the MTU, and a fair first guess at the RTT. */
export const UFTP: Tool = {
  async receive(node, directory) {
    const program = node.spawn(['uftpd', '-d', '-t', '-I', 'eth0', '-M', GROUP, '-D', directory]);
    const joined = async (): Promise<boolean> =>
      (await node.run(['ip', 'maddress', 'show', 'dev', 'eth0'])).includes(GROUP);
    await program.until('uftpd to join', joined);
    return program;
  },
  send(node, path) {
    const route = ['-I', 'eth0', '-M', GROUP, '-P', GROUP, '-t', '8'];
    return node.spawn(['uftp', '-C', 'tfmcc', '-b', '1400', '-r', '0.05', ...route, path]);
  },
};
