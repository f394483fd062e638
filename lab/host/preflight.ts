import { UsageError } from '../../config/errors.js';
import type { Variant } from '../../scenario/model.js';
import { Topology } from '../../scenario/topology.js';
import { MAX_FLOWS } from '../network/addresses.js';
import { canMakeNamespaces, hasIpv6, hasProgram, hasQdisc } from './machine.js';

const MAX_NODES = 200;

/** Throws, with the cause and the way out, unless this machine can run the variant. */
export async function preflight(variant: Variant): Promise<void> {
  const refuse = (why: string): never => {
    throw new UsageError(`${variant.name}: ${why}; tufnet sim can run it`);
  };
  if (variant.nodes.length > MAX_NODES) refuse(`the lab builds at most ${MAX_NODES} nodes`);
  if (variant.flows.length > MAX_FLOWS) refuse(`the lab sends at most ${MAX_FLOWS} flows`);
  if (variant.links.some(({ filter }) => filter?.stalls)) refuse('the lab does not stall daemons');
  const topology = new Topology(variant.links);
  for (const { name, from, receivers, biasedTimers, group } of variant.flows) {
    if (group && variant.flows.some((other) => other.name !== name && other.group === group)) {
      refuse(`the lab routes a group from one source, and several flows send to ${group}`);
    }
    if (!biasedTimers) refuse(`flow ${name} has unbiased timers, which tufnet recv does not offer`);
    if (new Set(receivers.map(({ node }) => topology.path(from, node)[0])).size > 1) {
      refuse(`flow ${name} leaves ${from} on several links, and a socket sends on one`);
    }
  }

  const needs = new Map([
    ['ip', 'iproute2'],
    ['tc', 'iproute2'],
    ['nft', 'nftables'],
  ]);
  if (variant.flows.some(({ kind }) => kind === 'ffmpeg')) needs.set('ffmpeg', 'ffmpeg');
  for (const [program, debian] of needs) {
    if (!hasProgram(program)) throw new Error(`the lab needs ${program} (Debian: ${debian})`);
  }
  if (variant.flows.some(({ family }) => family === 'ipv6') && !hasIpv6()) {
    throw new Error('this kernel has no IPv6; tufnet sim can run the scenario');
  }
  if (!(await canMakeNamespaces())) {
    throw new Error(
      'the lab makes network namespaces, which this user may not do here: run it as root ' +
        '(in a container, with --privileged), or use tufnet sim',
    );
  }
  const queues = variant.links.flatMap((link) => [link, link.reverse, ...(link.classes ?? [])]);
  for (const kind of new Set(queues.map(({ qdisc }) => qdisc))) {
    if (kind === 'fifo' || kind === 'mq' || (await hasQdisc(kind))) continue;
    const wayOut = kind === 'pie' || kind === 'sfq' ? '' : '; tufnet sim can run the scenario';
    throw new Error(`this kernel has no ${kind} (the module sch_${kind})${wayOut}`);
  }
}
