/** Probes each neighbour, with and without a tag, so it works before any daemon runs here. */
import { randomInt } from 'node:crypto';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../config/errors.js';
import { neighborsOf } from '../../config/filter-keys.js';
import { loadProbeKey } from '../../config/load.js';
import { IP_OPT, setOption, SO, SOL_IP, SOL_SOCKET } from '../../kernel/sockets/socket.js';
import { UdpSocket, type Endpoint } from '../../kernel/sockets/udp-socket.js';
import { formatAddress, inPrefix, parseAddress } from '../../wire/ipv4.js';
import { decodeProbe, encodeProbe, PROBE_TTL, type ProbeReply } from '../../wire/probe.js';
import { TAG_OPTION_BYTES, writeTagOption } from '../../wire/tag-option.js';
import { ok, problem, skipped, type Check, type Finding, type Subject } from './finding.js';

/** Enough that a congested link lets one through. */
const PROBES = 20;
const PROBE_GAP_MS = 100;

async function ask(
  name: string,
  to: Endpoint,
  tagged: boolean,
  key?: Buffer,
): Promise<ProbeReply | undefined> {
  const option = Buffer.alloc(TAG_OPTION_BYTES);
  writeTagOption(option, 0, 0);
  const socket = UdpSocket.open(({ fd }) => {
    setOption(fd, SOL_SOCKET, SO.BINDTODEVICE, Buffer.from(`${name}\0`));
    setOption(fd, SOL_IP, IP_OPT.TTL, PROBE_TTL);
    if (tagged) setOption(fd, SOL_IP, IP_OPT.OPTIONS, option);
  });
  const secret = randomInt(2 ** 32);
  let best: ProbeReply | undefined;
  socket.listen(1500, {
    datagram(bytes) {
      const reply = decodeProbe(bytes, key);
      if (typeof reply !== 'object' || reply.type !== 'reply' || reply.secret !== secret) return;
      if (!best?.counted) best = reply;
    },
  });
  for (let sent = 0; sent < PROBES && !(tagged ? best?.counted : best); sent++) {
    socket.sendTo(
      encodeProbe({ type: 'request', id: randomInt(2 ** 32), secret, since: 0 }, key),
      to,
    );
    await sleep(PROBE_GAP_MS);
  }
  socket.close();
  return best;
}

function isOnLink(name: string, neighbor: number): boolean {
  return (networkInterfaces()[name] ?? []).some(({ address, cidr }) => {
    const own = parseAddress(address);
    return (
      own !== undefined && inPrefix(neighbor, { address: own, length: Number(cidr?.split('/')[1]) })
    );
  });
}

async function examine(
  name: string,
  address: number,
  { config }: Subject,
  key?: Buffer,
): Promise<Finding[]> {
  const who = `${formatAddress(address)} on ${name}`;
  const to = { address, port: config.probe.port };
  const [plain, tagged] = await Promise.all([ask(name, to, false, key), ask(name, to, true, key)]);
  const reply = plain ?? tagged;
  if (!reply && !isOnLink(name, address)) {
    return [
      problem(
        `${who} is in no subnet of that interface`,
        'set neighbor to the machine at the far end of the link',
      ),
    ];
  }
  if (!reply) {
    const fix = `run tufnet there with that link in probe.respond_on and the same probe.key_file, and let UDP port ${to.port} in`;
    return [problem(`${who} does not answer probes`, fix)];
  }
  const findings = [];
  if (reply.b0 !== config.b0) {
    findings.push(
      problem(
        `${who} has b0 ${reply.b0} and this machine ${config.b0}, so a tag means another rate there`,
        'give every machine of the network the same b0',
      ),
    );
  }
  if (!tagged?.counted) {
    findings.push(
      problem(
        `the path to ${who} drops or strips IP options, and so the tag`,
        'let IP option 158 through the switch or firewall between the two, or tunnel the link (GRE, VXLAN)',
      ),
    );
  }
  return findings.length > 0 ? findings : [ok(`${who} answers, gets the tag and has the same b0`)];
}

export const neighbors: Check = async (subject) => {
  const { config, configPath, links, privileged } = subject;
  const probed = config.filter.flatMap((entry) => {
    const [name, listed] = [entry.interface, neighborsOf(entry)];
    if (listed === 'auto' || !links.some((link) => link.up && link.name === name)) return [];
    return listed.flatMap((neighbor) => (typeof neighbor === 'number' ? { name, neighbor } : []));
  });
  if (probed.length === 0) return [];
  if (!privileged) return [skipped('sending a tagged probe needs root')];
  let key: Buffer | undefined;
  try {
    key = loadProbeKey(config, configPath);
  } catch (error) {
    return [
      problem(
        messageOf(error),
        'put the key there; for a systemd credential, set CREDENTIALS_DIRECTORY to its folder',
      ),
    ];
  }
  return (
    await Promise.all(probed.map(({ name, neighbor }) => examine(name, neighbor, subject, key)))
  ).flat();
};
