import { writeFileSync } from 'node:fs';
import { run } from '../../../lab/host/program.js';
import { writeHeaderTag } from '../../../wire/tag/header.js';
import { FORMS } from '../wire/packet-forms.js';

export interface Datagram {
  to?: string;
  options?: number[];
  payload?: Buffer;
  headerTag?: number;
}

function packetOf({ to = '239.1.1.1', options, payload = Buffer.alloc(4), headerTag }: Datagram) {
  const { build, hosts } = FORMS[to.includes(':') ? 'ipv6' : 'ipv4'];
  const packet = build(1, hosts[0], to, { options, payload });
  if (headerTag !== undefined) writeHeaderTag(packet, 0, headerTag);
  return packet;
}

/** Writes a capture file, and gives each packet's fields as tshark shows them. */
export async function dissect(path: string, datagrams: Datagram[], ...flags: string[]) {
  const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
  const LINKTYPE_RAW = 101;
  const records = datagrams
    .map(packetOf)
    .flatMap((packet, second) => [words(second, 0, packet.length, packet.length), packet]);
  writeFileSync(
    path,
    Buffer.concat([words(0xa1b2c3d4, 0x4_0002, 0, 0, 65_535, LINKTYPE_RAW), ...records]),
  );

  const script = 'lua_script:contrib/wireshark/tufnet.lua';
  // Newer versions ignore a script when root runs them. In a new user namespace, we are nobody.
  const tshark = process.getuid() === 0 ? ['unshare', '--user', 'tshark'] : ['tshark'];
  const pdml = await run([...tshark, '-n', '-X', script, '-r', path, '-T', 'pdml', ...flags]);
  return pdml
    .split('<packet>')
    .slice(1)
    .map((packet) => {
      const fields: Record<string, string> = {};
      for (const [, name, shown = ''] of packet.matchAll(
        / name="([\w.]+)"(?:[^>]* show="([^"]*)")?/g,
      )) {
        // Wireshark 4.2 changed how it shows flags.
        const value = { True: '1', False: '0' }[shown] ?? shown;
        fields[name] = fields[name] ? `${fields[name]},${value}` : value;
      }
      return fields;
    });
}
