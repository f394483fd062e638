import { Links } from '../../kernel/netlink/links.js';
import { IP_HEADER_BYTES, UDP_HEADER_BYTES } from '../../wire/ipv4.js';
import { TAG_OPTION_BYTES } from '../../wire/tag-option.js';
import { isRouter, orElse, problem, warning, type Check, type Finding } from './finding.js';

export const interfaces: Check = ({ config, links }) => {
  const entries = [...config.filter, ...config.boundary];
  // The metrics, and the heartbeat that keeps the rules in force, use loopback.
  const names = [
    ...new Set(['lo', ...entries.map((entry) => entry.interface), ...config.probe.respond_on]),
  ];
  const findings = names.flatMap((name) => {
    const link = links.find((link) => link.name === name);
    if (!link) {
      const present = links.map((link) => link.name).join(', ');
      return problem(
        `there is no ${name}`,
        `create it, or name one of these in the config: ${present}`,
      );
    }
    return link.up ? [] : problem(`${name} is down`, `ip link set ${name} up, and check its cable`);
  });
  return orElse(findings, `up: ${names.join(', ')}`);
};

export const congestionSignal: Check = ({ config, links }) => {
  const kernel = new Links();
  const qdiscs = kernel.rootQdiscs();
  kernel.close();
  return config.filter
    .filter((entry) => entry.neighbor === undefined && entry.strategy !== 'static')
    .flatMap((entry) => links.filter(({ name, up }) => up && name === entry.interface))
    .filter(({ index }) => (qdiscs.get(index)?.kind ?? 'noqueue') === 'noqueue')
    .map(({ name }) =>
      warning(
        `${name} has neither a neighbor nor a queue, so congestion goes unseen`,
        `set neighbor, or shape it: tc qdisc add dev ${name} root tbf rate RATE burst 16k latency 50ms`,
      ),
    );
};

export const narrowLinks: Check = ({ config, links }) => {
  if (!isRouter(config)) return [];
  const inputs = links.filter(({ up, loopback }) => up && !loopback);
  const findings = config.filter.flatMap((entry): Finding | [] => {
    const output = inputs.find(({ name }) => name === entry.interface);
    const wider = output && inputs.find(({ mtu }) => mtu > output.mtu);
    if (!wider) return [];
    return warning(
      `${output.name} has an MTU of ${output.mtu} and ${wider.name} of ${wider.mtu}: ` +
        "multicast that is too long and says Don't Fragment is lost without an ICMP error",
      `give both the same MTU, or ${shorterPayloads(output.mtu)}`,
    );
  });
  return orElse(findings, 'no filtered link is narrower than the others');
};

export function shorterPayloads(mtu: number): string {
  const headers = IP_HEADER_BYTES + TAG_OPTION_BYTES + UDP_HEADER_BYTES;
  return `send payloads of at most ${mtu - headers} bytes (ffmpeg: pkt_size)`;
}
