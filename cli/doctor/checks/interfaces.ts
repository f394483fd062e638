import { neighborsOf } from '../../../config/filter-keys.js';
import { formatPercent } from '../../../config/units.js';
import type { Interface } from '../../machine.js';
import { filteredLinks } from '../evidence/role.js';
import { orElse, problem, warning, type DoctorCheck } from '../finding.js';
import { usesQueues } from './dataplane.js';

const HIGH_LOSS_RATIO = 0.1;
/** About twenty packets. Among fewer, the loss of two would be mere chance. */
const LEAST_MEASURED_BYTES = 30_000;

export const shapeCommand = ({ name }: Interface): string =>
  `tc qdisc add dev ${name} root tbf rate RATE burst 16k latency 50ms`;

export const interfaces: DoctorCheck = (observed) => {
  const { config, machine } = observed;
  const entries = [...config.filter, ...config.boundary];
  const named = [
    ...entries.map((entry) => entry.interface),
    ...config.untag,
    ...config.probe.respond_on,
  ];
  const names = [...new Set(['lo', ...named])];
  const findings = names.flatMap((name) => {
    const link = machine.interfaces.find((link) => link.name === name);
    if (!link) {
      const present = machine.interfaces.map((link) => link.name).join(', ');
      const fix = `create it, or name one of these in the config: ${present}`;
      return problem(`there is no ${name}`, fix);
    }
    // On eBPF only the metrics need loopback. On NFQUEUE the heartbeat needs it too, so it matters
    // more.
    const fault = link.loopback && !usesQueues(observed) ? warning : problem;
    return link.up ? [] : fault(`${name} is down`, `ip link set ${name} up, and check its cable`);
  });
  return orElse(findings, `up: ${names.join(', ')}`);
};

export const congestionSignal: DoctorCheck = (observed) => {
  const unprobed = observed.config.filter
    .filter((entry) => neighborsOf(entry).length === 0)
    .filter(({ strategy, capacity }) => strategy !== 'static' && capacity === undefined)
    .map((entry) => entry.interface);
  return filteredLinks(observed)
    .filter(({ name, up, qdisc }) => up && qdisc === 'noqueue' && unprobed.includes(name))
    .map((link) =>
      warning(
        `${link.name} has neither a neighbor nor a queue, so congestion goes unseen`,
        `set neighbor: auto, or shape it: ${shapeCommand(link)}`,
      ),
    );
};

export const loss: DoctorCheck = ({ activity }) =>
  (activity?.filters ?? []).flatMap(({ interface: name, totals: { measuredBytes, lostBytes } }) => {
    const ratio = lostBytes / measuredBytes;
    if (measuredBytes < LEAST_MEASURED_BYTES || ratio <= HIGH_LOSS_RATIO) return [];
    return warning(
      `${formatPercent(ratio)} of what passed the filter on ${name} was lost after it`,
      'look for untagged traffic that fills the link, a faulty link, or a static rate set too high',
    );
  });
