import type { Link, LinkFilter, Variant } from '../model.js';
import { type Hop, Topology } from '../topology.js';
import { matching, ScenarioError, type Path } from './scenario-error.js';

/** Turns patterns into switches, and works out whom each filter probes and who answers it. */
export function resolveSegments(variant: Variant): Variant {
  const switches = new Set(
    variant.switches.flatMap((glob) => matching(glob, variant.nodes, 'node', ['switches'])),
  );
  const topology = new Topology(variant.links);
  const probed = new Set<Link>();
  const links = variant.links.map((link, index): Link => {
    const path = ['links', index];
    refuseDaemonOnSwitch(link, switches, path);
    if (link.filter?.signal !== 'probes') return link;
    const segment = topology.segment(link, switches);
    for (const hop of segment) if (hop.forward && link.responder) probed.add(hop.link);
    const neighbors = neighborsOf(link, link.filter, segment, [...path, 'filter', 'neighbor']);
    const responders = segment
      .filter((hop) => hop.forward && hop.link.responder && link.responder)
      .map((hop) => hop.to);
    return { ...link, filter: { ...link.filter, neighbors, responders } };
  });
  variant.links.forEach((link, index) => {
    if (link.responderChanges.length === 0 || (probed.has(link) && link.responder)) return;
    const message = `${link.to} runs no responder on this link, so none can stop or start`;
    throw new ScenarioError(['links', index, 'changes'], message);
  });
  return { ...variant, switches: [...switches], links };
}

function refuseDaemonOnSwitch(link: Link, switches: Set<string>, path: Path): void {
  const refuse = (key: string, node: string): never => {
    throw new ScenarioError([...path, key], `${node} is a switch, and runs no daemon`);
  };
  if (link.filter && switches.has(link.from)) refuse('filter', link.from);
  if (link.untrusted && switches.has(link.to)) refuse('untrusted', link.to);
}

function neighborsOf(
  link: Link,
  { neighbors }: LinkFilter,
  segment: Hop[],
  path: Path,
): LinkFilter['neighbors'] {
  if (neighbors === 'auto') return neighbors;
  const nodes = segment.map((hop) => hop.to);
  if (neighbors.length === 0) return nodes.includes(link.to) ? [link.to] : 'auto';
  const named = neighbors.flatMap((glob) => matching(glob, nodes, 'node on this link', path));
  return [...new Set(named)];
}
