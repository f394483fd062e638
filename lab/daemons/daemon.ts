import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { PACKAGE_ROOT } from '../../config/version.js';
import type { Node } from '../network/node.js';
import type { Program, ProgramOptions } from '../host/program.js';

/** The start of a command line that runs this package's `tufnet`. */
export const TUFNET = [process.execPath, join(PACKAGE_ROOT, 'dist/cli/main.js')];

export interface LabDaemon {
  program: Program;
  configFile: string;
  controlSocket: string;
  /** Rewrites the config file. The daemon reads it at the next reload. */
  writeConfig(config: object): void;
}

export interface DaemonOptions extends ProgramOptions {
  /** A command to run it through, such as `withCapabilities` gives. */
  wrapper?: string[];
  /** Another build's `tufnet`. */
  command?: string[];
  /** Further flags for `tufnet run`. */
  flags?: string[];
}

/** Leaves root only these capabilities, and the right to read a checkout in someone's home. */
export function withCapabilities(...names: string[]): string[] {
  const kept = ['dac_read_search', ...names].map((name) => `+${name}`);
  return ['setpriv', '--inh-caps=-all', `--bounding-set=${['-all', ...kept].join(',')}`];
}

/** The systemd unit's. Without CAP_PERFMON the eBPF verifier is stricter, and its code slower. */
export const AS_IN_THE_UNIT = withCapabilities('net_admin', 'net_raw', 'bpf');

/** Runs `tufnet run` in a node, with a control socket of its own, and waits for that to appear. */
export async function startDaemon(
  node: Node,
  config: object,
  { wrapper = [], command = TUFNET, flags = [], ...options }: DaemonOptions = {},
): Promise<LabDaemon> {
  const configFile = join(node.folder, 'tufnet.yaml');
  const controlSocket = join(node.folder, 'control.sock');
  const writeConfig = (content: object): void =>
    writeFileSync(configFile, stringify({ ...content, control: { socket: controlSocket } }));
  writeConfig(config);
  const argv = [...wrapper, ...command, 'run', '--config', configFile, ...flags];
  const program = node.spawn(argv, options);
  await program.until(`the daemon on ${node.name}`, () => answers(controlSocket), 60);
  return { program, configFile, controlSocket, writeConfig };
}

// The file alone proves nothing: a killed daemon leaves its socket behind.
function answers(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => resolve(true)).on('error', () => resolve(false));
    socket.end().resume();
  });
}
