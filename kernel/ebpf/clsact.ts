import type { LoadedProgram } from './object.js';
import { HookOrder } from './order.js';
import { Tc, type Hook, type TcFilter } from './tc.js';

const NAME = 'tufnet';
/** The low half of a filter's handle records whose the qdisc is, so that this survives a crash. */
const HANDLE = { inOurQdisc: 0x3728, inTheirQdisc: 0x3729 } as const;

const HANDLE_STEP = 0x1_0000;

const order = new HookOrder<ClsactAttachment>();

function inOurQdisc({ name, handle }: TcFilter): boolean {
  return name === NAME && handle % HANDLE_STEP === HANDLE.inOurQdisc;
}

function isOurs(filter: TcFilter): boolean {
  return (
    inOurQdisc(filter) ||
    (filter.name === NAME && filter.handle % HANDLE_STEP === HANDLE.inTheirQdisc)
  );
}

function filtersOf(tc: Tc, index: number): TcFilter[] {
  return [...tc.filters(index, 'ingress'), ...tc.filters(index, 'egress')];
}

/** Deletes some of our filters, and with the last one the qdisc, if we made it and it is empty. */
function removeOurs(tc: Tc, index: number, chosen: (filter: TcFilter) => boolean): void {
  const ours = filtersOf(tc, index).filter((filter) => isOurs(filter) && chosen(filter));
  // An `ingress` qdisc lists the same filters under both hooks.
  const unique = new Map(ours.map((filter) => [`${filter.programId} ${filter.handle}`, filter]));
  for (const filter of unique.values()) tc.deleteFilter(filter);
  const madeQdisc = ours.some(inOurQdisc);
  if (madeQdisc && filtersOf(tc, index).length === 0) tc.deleteClsact(index);
}

/** Removes what a daemon that crashed in this network namespace left on any interface. */
export function removeStaleAttachments(): void {
  const tc = new Tc();
  try {
    for (const index of tc.hookQdiscs().keys()) removeOurs(tc, index, () => true);
  } finally {
    tc.close();
  }
}

/** For kernels without tcx: a tc filter, as early among the operator's filters as tc allows. */
export class ClsactAttachment {
  private readonly tc = new Tc();
  /** Above 1 when the operator's filters hold the priorities before it. */
  priority = 1;

  constructor(
    readonly index: number,
    readonly hook: Hook,
    readonly program: LoadedProgram,
  ) {}

  isInPlace(): boolean {
    return this.tc.filters(this.index, this.hook).some((f) => f.programId === this.program.id);
  }

  attach(): void {
    this.addFirst();
    order.add(this);
    for (const earlier of order.before(this)) earlier.moveFirst();
  }

  /** Also succeeds when the filter or its interface is gone. */
  close(): void {
    order.delete(this);
    try {
      removeOurs(this.tc, this.index, (filter) => filter.programId === this.program.id);
    } finally {
      this.tc.close();
    }
  }

  private moveFirst(): void {
    const { tc, index, hook, program } = this;
    const old = tc.filters(index, hook).filter((filter) => filter.programId === program.id);
    this.addFirst();
    for (const filter of old) tc.deleteFilter(filter);
  }

  private addFirst(): void {
    const { tc, index, hook } = this;
    const qdisc = tc.hookQdiscs().get(index);
    // The kernel would take the filter, and run it on arriving packets.
    if (qdisc === 'ingress' && hook === 'egress') {
      throw new Error(
        'its `ingress` qdisc has no egress hook; a `clsact` qdisc takes the same filters and has both',
      );
    }
    const madeQdisc = qdisc === undefined || filtersOf(tc, index).some(inOurQdisc);
    if (qdisc === undefined) tc.addClsact(index);
    const present = tc.filters(index, hook);
    const closed = present.filter((filter) => !filter.sharesPriority);
    const taken = new Set(closed.map((filter) => filter.priority));
    for (this.priority = 1; taken.has(this.priority);) this.priority++;
    let handle: number = madeQdisc ? HANDLE.inOurQdisc : HANDLE.inTheirQdisc;
    while (present.some((filter) => filter.handle === handle)) handle += HANDLE_STEP;
    try {
      tc.addFilter({ index, hook, priority: this.priority, handle }, NAME, this.program);
    } catch (error) {
      if (qdisc === undefined) tc.deleteClsact(index);
      throw error;
    }
  }
}
