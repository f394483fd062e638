import { setTimeout as sleep } from 'node:timers/promises';
import {
  hasDefaultRoute,
  multicastRoutingInterfaces,
  reversePathDrops,
  sysctl,
} from '../../kernel/host/proc.js';
import { isRouter, ok, orElse, problem, warning, type Check } from './finding.js';

const KEEP = 'and keep it in /etc/sysctl.d/';

export const forwarding: Check = ({ config, links }) => {
  if (!isRouter(config)) return [];
  if (sysctl('net/ipv4/ip_forward') === 0) {
    const message = 'forwarding is off, so no unicast, such as TFMCC feedback, crosses this router';
    return [problem(message, `sysctl -w net.ipv4.ip_forward=1, ${KEEP}`)];
  }
  const closed = links
    .filter(({ up, loopback }) => up && !loopback)
    .map(({ name }) => ({ name, key: `net/ipv4/conf/${name}/forwarding` }))
    .filter(({ key }) => sysctl(key) === 0)
    .map(({ name, key }) =>
      warning(`what arrives on ${name} is not forwarded`, `sysctl -w ${key}=1, ${KEEP}`),
    );
  return orElse(closed, 'forwarding is on');
};

export const multicastRouting: Check = ({ config }) => {
  if (!isRouter(config)) return [];
  const routed = multicastRoutingInterfaces();
  if (!routed) {
    const fix = "boot a kernel with CONFIG_IP_MROUTE, or copy groups with nftables' dup statement";
    return [warning('this kernel cannot route multicast', fix)];
  }
  if (routed.length === 0) {
    const fix = 'run smcroute with an mroute line for each group, or a PIM daemon';
    return [warning('nothing routes multicast here, and tufnet only filters', fix)];
  }
  const left = config.filter
    .map((entry) => entry.interface)
    .filter((name) => !routed.includes(name));
  const fix = 'enable it in the multicast routing daemon, or restart that if the interface is new';
  return orElse(
    left.map((name) => warning(`no multicast can be routed to ${name}`, fix)),
    `multicast is routed on ${routed.join(', ')}`,
  );
};

export const reversePath: Check = async ({ links, listenSeconds }) => {
  const modeOf = (name: string): number => sysctl(`net/ipv4/conf/${name}/rp_filter`) ?? 0;
  const up = links.filter(({ up, loopback }) => up && !loopback).map(({ name }) => name);
  // The higher of the two settings holds: 1 is strict, 2 is loose.
  const modes = new Map(up.map((name) => [name, Math.max(modeOf('all'), modeOf(name))]));
  const filtering = up.filter((name) => modes.get(name) !== 0);
  if (filtering.length === 0) return [ok('off')];

  const fix = (names: string[]): string =>
    'add a route to each source by the interface on which it arrives, or: sysctl -w ' +
    ['all', ...names].map((name) => `net/ipv4/conf/${name}/rp_filter=0`).join(' ');
  const before = reversePathDrops();
  await sleep(listenSeconds * 1000);
  const dropped = reversePathDrops() - before;
  if (dropped > 0) {
    return [problem(`it dropped ${dropped} packets in ${listenSeconds} s`, fix(filtering))];
  }
  // A default route satisfies the loose filter, and the strict one when there is only one way in.
  const risky = filtering.filter(
    (name) => !hasDefaultRoute() || (modes.get(name) === 1 && up.length > 1),
  );
  if (risky.length === 0) return [ok('on, but the default route satisfies it')];
  const message = `on ${risky.join(', ')} it drops multicast from any source with no route back`;
  return [warning(message, fix(risky))];
};
