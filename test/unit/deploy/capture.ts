import { writeFileSync } from 'node:fs';
import { run } from '../../../lab/host/program.js';
import { parseAddress } from '../../../wire/ipv4.js';

export interface Datagram {
  to?: string;
  port?: number;
  options?: Uint8Array;
  payload?: Buffer;
}

function packetOf({
  to = '239.1.1.1',
  port = 40_001,
  options = Buffer.alloc(0),
  payload = Buffer.alloc(4),
}: Datagram) {
  const [ip, udp] = [Buffer.alloc(20), Buffer.alloc(8)];
  ip[0] = 0x45 + options.length / 4;
  ip.writeUInt16BE(28 + options.length + payload.length, 2);
  ip.set([8, 17], 8);
  ip.writeUInt32BE(parseAddress('192.0.2.1'), 12);
  ip.writeUInt32BE(parseAddress(to), 16);
  [40_000, port, 8 + payload.length].forEach((value, index) => udp.writeUInt16BE(value, 2 * index));
  return Buffer.concat([ip, options, udp, payload]);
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
  const pdml = await run(['tshark', '-n', '-X', script, '-r', path, '-T', 'pdml', ...flags]);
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
