import type { LoadedProgram } from './object.js';
import type { Hook } from './tc.js';

/** Our programs on one egress hook run in this order, whichever was attached first. */
const STAGES = ['tufnet_tag', 'tufnet_filter', 'tufnet_untag'];

interface ProgramAttachment {
  readonly index: number;
  readonly hook: Hook;
  readonly program: LoadedProgram;
  isInPlace(): boolean;
}

const stageOf = ({ program }: ProgramAttachment): number => STAGES.indexOf(program.name);

/** This process's attachments of one kind. */
export class HookOrder<A extends ProgramAttachment> extends Set<A> {
  /** Those that must run before this one, the nearest first. */
  before(own: A): A[] {
    return [...this]
      .filter((other) => other.index === own.index && other.hook === own.hook)
      .filter((other) => stageOf(other) < stageOf(own) && other.isInPlace())
      .sort((a, b) => stageOf(b) - stageOf(a));
  }
}
