import type { Selection } from './expectation-schema.js';
import { hintFor, matching, ScenarioError, type Path } from './scenario-error.js';
import { resolveSegments } from './segments.js';
import type { Flow, LinkClass, Variant } from '../model.js';
import { Topology } from '../topology.js';
import { sampleCount } from '../results/trace.js';

const MAX_SERIES_VALUES = 20_000_000;

/** Checks what one part of a variant says about another, and turns patterns into receivers. */
export function resolve(given: Variant): Variant {
  const { durationSeconds } = given;
  if (given.settleSeconds >= durationSeconds) {
    throw new ScenarioError(['settle'], 'must be shorter than the duration');
  }
  if (given.sampleSeconds > durationSeconds - given.settleSeconds) {
    throw new ScenarioError(['sample'], 'must fit between settle and the end');
  }
  refuseRepeats(given.links, 'links');
  refuseRepeats(given.flows, 'flows');
  requireTree(given);
  const variant = resolveSegments(given);
  let receivers = 0;
  const flows = variant.flows.map((flow, index) => {
    const resolved = resolveFlow(flow, variant, ['flows', index]);
    receivers += resolved.receivers.length;
    if ((receivers + variant.links.length) * sampleCount(variant) <= MAX_SERIES_VALUES) {
      return resolved;
    }
    const limit = `samples × (receivers + links) may be at most ${MAX_SERIES_VALUES}`;
    throw new ScenarioError(['duration'], `${limit}; shorten it, or lengthen sample`);
  });
  const links = variant.links.map((link, index) => ({
    ...link,
    classes: link.classes?.map((each, i) =>
      resolveClass(each, flows, variant.nodes, ['links', index, 'classes', i]),
    ),
  }));
  const resolved = { ...variant, links, flows };
  variant.expectations.forEach((expectation, index) =>
    checkSelection(expectation, resolved, ['expect', index]),
  );
  return resolved;
}

function refuseRepeats(items: { name: string }[], key: string): void {
  const seen = new Set<string>();
  items.forEach(({ name }, index) => {
    if (seen.has(name)) throw new ScenarioError([key, index], `a second one named "${name}"`);
    seen.add(name);
  });
}

function requireTree({ links, nodes }: Variant): void {
  const topology = new Topology(links);
  const reached = new Set<string>();
  links.forEach(({ from, to }, index) => {
    const [a, b] = [topology.depth(from), topology.depth(to)];
    if (a === undefined || b === undefined) {
      const connected = nodes.filter((node) => topology.depth(node) !== undefined);
      const hint = hintFor(from, connected) || hintFor(to, connected);
      const message = `nothing connects ${from} and ${to} to ${topology.root}${hint}`;
      throw new ScenarioError(['links', index], message);
    }
    // In a tree, each link leads to a node of its own, one step further from the root.
    const further = a > b ? from : to;
    if (a === b || reached.has(further)) {
      throw new ScenarioError(
        ['links', index],
        `closes a loop at ${further}; links must form a tree`,
      );
    }
    reached.add(further);
  });
}

function resolveFlow(flow: Flow, variant: Variant, path: Path): Flow {
  const { durationSeconds, switches } = variant;
  const refuseSwitch = (node: string, key: string): void => {
    if (!switches.includes(node)) return;
    throw new ScenarioError(
      [...path, key],
      `${node} is a switch; link a host to it, and name that`,
    );
  };
  refuseSwitch(flow.from, 'from');
  for (const { node } of flow.receivers) refuseSwitch(node, 'to');
  const nodes = variant.nodes.filter((node) => !switches.includes(node));
  matching(flow.from, nodes, 'node', [...path, 'from']);
  const to = [...path, 'to'];
  const receivers = flow.receivers.flatMap((receiver) =>
    matching(receiver.node, nodes, 'node', to)
      .filter((node) => node !== flow.from)
      .map((node) => ({ ...receiver, node })),
  );
  if (receivers.length === 0) throw new ScenarioError(to, 'a flow cannot go to its own source');
  if (new Set(receivers.map(({ node }) => node)).size < receivers.length) {
    throw new ScenarioError(to, 'names a node twice');
  }
  if (!flow.multicast && receivers.length > 1) {
    throw new ScenarioError(to, 'a TCP or unicast flow has one receiver');
  }
  if (flow.startAt >= durationSeconds) {
    throw new ScenarioError([...path, 'start'], 'must come before the end of the run');
  }
  return { ...flow, receivers, stopAt: Math.min(flow.stopAt, durationSeconds) };
}

function resolveClass(given: LinkClass, flows: Flow[], nodes: string[], path: Path): LinkClass {
  const names = flows.map(({ name }) => name);
  const named = given.flows.flatMap((glob) => matching(glob, names, 'flow', [...path, 'flows']));
  const to = given.destinations.flatMap((glob) => matching(glob, nodes, 'node', [...path, 'to']));
  const heard = flows.filter(({ receivers }) => receivers.some(({ node }) => to.includes(node)));
  return { ...given, flows: [...new Set([...named, ...heard.map(({ name }) => name)])] };
}

export function checkSelection(selection: Selection, variant: Variant, path: Path): void {
  const namesOf = (items: { name: string }[]): string[] => items.map(({ name }) => name);
  for (const [key, globs, names] of [
    ['flow', selection.flows, namesOf(variant.flows)],
    ['node', selection.nodes, variant.nodes],
    ['link', selection.links, namesOf(variant.links)],
  ] as const) {
    for (const glob of globs ?? []) matching(glob, names, key, [...path, key]);
  }
  const { fromTime = variant.settleSeconds, toTime = variant.durationSeconds } = selection;
  if (toTime > variant.durationSeconds) {
    throw new ScenarioError([...path, 'to'], 'lies after the end of the run');
  }
  if (fromTime >= toTime) {
    throw new ScenarioError(path, `the window from ${fromTime} s to ${toTime} s is empty`);
  }
}
