import { inRanges } from '../../config/network-fields.js';
import type { BoundaryEntry, TagEntry } from '../../config/schema.js';
import type { TagPolicy } from '../../tagger/flow-table.js';
import { formatPrefix, inPrefix, type Address } from '../../wire/ip/address.js';
import { isDiscoveryGroup, sparesDiscoveryGroups } from '../../wire/ip/discovery-groups.js';

const NO_LAYER = -1;
const MAX_POLICIES = 4096;

/** What a rule takes from a `tag` or a `boundary` entry, beside its policy. */
type RuleEntry = Pick<BoundaryEntry, 'to' | 'ports' | 'carrier' | 'split'> &
  Pick<TagEntry, 'layers'> & { sparesDiscovery: boolean };

/** Which packets make one flow, and how it is tagged. */
export class TagRule {
  /** Equal for rules that tag alike, so that a reload keeps their flows. */
  readonly signature: string;
  private readonly policies = new Map<number, TagPolicy>();

  constructor(
    readonly policy: Omit<TagPolicy, 'outIndex'> & { b0: number; burstSeconds: number },
    /** What tells flows apart, beside the source address. */
    readonly key: 'ports' | 'destination' | 'nothing',
    readonly entry: RuleEntry,
  ) {
    // The policy's name has the prefix.
    const { ports, layers, carrier, split } = entry;
    this.signature = JSON.stringify([policy, key, ports, layers, carrier, split]);
  }

  static of(entry: TagEntry, b0: number): TagRule {
    const { to, burst, weight, guarantee } = entry;
    const policy = {
      name: formatPrefix(to),
      b0,
      burstSeconds: burst,
      sizeRule: entry.size_rule,
      layers: entry.layers.map((layer) => layer.rate),
      weight,
      guarantee,
    };
    const layersByPort = entry.layers.some((layer) => layer.ports.length > 0);
    const sparesDiscovery = sparesDiscoveryGroups(to);
    return new TagRule(policy, layersByPort ? 'destination' : 'ports', {
      ...entry,
      sparesDiscovery,
    });
  }

  static ofBoundary(entry: BoundaryEntry, b0: number): TagRule {
    const { to, per, burst, weight, guarantee } = entry;
    const name = `boundary${to ? ` to ${formatPrefix(to)}` : ''}, per ${per}`;
    const policy = { name, b0, burstSeconds: burst, weight, guarantee };
    const key = per === 'flow' ? 'ports' : 'nothing';
    return new TagRule(policy, key, { ...entry, layers: [], sparesDiscovery: false });
  }

  matches(destination: Address, port: number): boolean {
    const { to, ports, sparesDiscovery } = this.entry;
    return (
      (!to || inPrefix(destination, to)) &&
      (ports.length === 0 || inRanges(port, ports)) &&
      !(sparesDiscovery && isDiscoveryGroup(destination))
    );
  }

  layerOf(port: number, dscp: number): number {
    const { layers } = this.entry;
    if (layers.length === 0) return NO_LAYER;
    return layers.findIndex(
      (layer) =>
        (layer.ports.length === 0 || inRanges(port, layer.ports)) &&
        (layer.dscp.length === 0 || layer.dscp.includes(dscp)),
    );
  }

  /** A group that leaves by two interfaces is two flows, or each would seem twice as fast. */
  policyFor(outIndex: number): TagPolicy {
    let policy = this.policies.get(outIndex);
    if (!policy) {
      if (this.policies.size >= MAX_POLICIES) this.policies.clear();
      this.policies.set(outIndex, (policy = { ...this.policy, outIndex }));
    }
    return policy;
  }
}
