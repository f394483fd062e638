import { FlowTagger } from '../../tagger/flow-tagger.js';
import { MTU } from '../../scenario/shaping.js';
import type { Family } from '../../wire/ip/address.js';
import { packTag, unpackTag } from '../../wire/tag/header.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import type { Clock } from '../clock.js';
import type { Random } from '../../math/random.js';
import type { SimPacket } from './packet.js';

/** The far end of an untrusted link, where arriving UDP gets new tags. */
export class Boundary {
  private readonly bySource = new Map<string, FlowTagger>();

  constructor(
    private readonly clock: Clock,
    private readonly per: 'flow' | 'source',
    private readonly b0: number,
    private readonly random: Random,
  ) {}

  /** Returns the function that tags a new flow. With `per: source`, a source's flows share a tagger. */
  retagger(source: string, family: Family): (packet: SimPacket) => SimPacket {
    const tagger = this.bySource.get(source) ?? new FlowTagger({ b0: this.b0 }, this.random);
    if (this.per === 'source') this.bySource.set(source, tagger);
    return (packet) => {
      const fitsOption = packet.bytes + TAG_OPTION_BYTES <= MTU;
      const isUntagged = packet.tag < 0;
      const isTagInHeader = isUntagged ? family === 'ipv4' && !fitsOption : packet.isTagInHeader;
      const bytes = packet.bytes + (isUntagged && !isTagInHeader ? TAG_OPTION_BYTES : 0);
      const tag = tagger.tag(this.clock.now, bytes);
      return {
        ...packet,
        bytes,
        isTagInHeader,
        tag: isTagInHeader ? unpackTag(packTag(tag)) : tag,
      };
    };
  }
}
