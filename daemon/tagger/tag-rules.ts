import { inRanges } from '../../config/network-fields.js';
import type { BoundaryEntry, TagEntry } from '../../config/schema.js';
import type { TagPolicy } from '../../tagger/flow-table.js';
import { formatPrefix, inPrefix, type Address } from '../../wire/ip/address.js';

const NO_LAYER = -1;
const MAX_POLICIES = 4096;

/** Which packets make one flow, and how it is tagged. */
export class TagRule {
  /** Equal for rules that tag alike, so that a reload keeps their flows. */
  readonly signature: string;
  readonly policies = new Map<number, TagPolicy>();

  constructor(
    readonly policy: Omit<TagPolicy, 'outIndex'> & { b0: number; burstSeconds: number },
    /** What tells flows apart, beside the source address. */
    readonly key: 'ports' | 'destination' | 'nothing',
    readonly entry?: TagEntry,
  ) {
    this.signature = JSON.stringify([policy, key, entry?.ports, entry?.layers]);
  }

  static of(entry: TagEntry, b0: number): TagRule {
    const layers = entry.layers.map((layer) => layer.rate);
    const policy = {
      name: formatPrefix(entry.to),
      b0,
      burstSeconds: entry.burst,
      sizeRule: entry.size_rule,
      layers,
    };
    const layersByPort = entry.layers.some((layer) => layer.ports.length > 0);
    return new TagRule(policy, layersByPort ? 'destination' : 'ports', entry);
  }

  static ofBoundary({ per, burst }: BoundaryEntry, b0: number): TagRule {
    const policy = { name: `boundary, per ${per}`, b0, burstSeconds: burst };
    return new TagRule(policy, per === 'flow' ? 'ports' : 'nothing');
  }

  matches(destination: Address, port: number): boolean {
    const { entry } = this;
    if (!entry) return true;
    return (
      inPrefix(destination, entry.to) && (entry.ports.length === 0 || inRanges(port, entry.ports))
    );
  }

  layerOf(port: number, dscp: number): number {
    const layers = this.entry?.layers;
    if (!layers?.length) return NO_LAYER;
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
