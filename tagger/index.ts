import { FlowTagger as PureFlowTagger, type FlowTaggerOptions } from './flow-tagger.js';

export {
  MALFORMED,
  readTag,
  TAG_OPTION_BYTES,
  UNTAGGED,
  writeTagOption,
} from '../wire/tag/option.js';
export { writeHeaderTag, type Carrier } from '../wire/tag/header.js';
export { DEFAULT_B0, rateOfTag, TAG_INFINITY, tagOfRate, UNIT_BYTES } from '../wire/tag/units.js';
export { MAX_LAYERS, type FlowTaggerOptions } from './flow-tagger.js';
export { interleave, tagBetween, tagForSize } from './interleave.js';
export { allowedRate, MAX_WEIGHT, MIN_WEIGHT, type Priority } from '../wire/tag/priority.js';
export { BURST_SECONDS, type SizeRule } from './size-rules.js';

/** Tags the packets of one flow, in layers if it reserves any (RR-3728 §3.1.2). */
export class FlowTagger extends PureFlowTagger {
  constructor(options: FlowTaggerOptions = {}, random: () => number = Math.random) {
    super(options, random);
  }
}
