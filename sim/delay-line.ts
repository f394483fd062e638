import { type Clock, Timer } from './clock.js';
import { Fifo } from './fifo.js';

/** Items that are due at one instant, as the copies of a multicast packet are. */
interface Batch {
  dueAt: number;
  count: number;
}

/** Holds items until they are due, on one timer. It never reorders, even when its delay shrinks. */
export class DelayLine<T> {
  private readonly items = new Fifo<T>();
  private readonly batches = new Fifo<Batch>();
  private newest: Batch | undefined = undefined;
  private readonly timer = new Timer(() => this.release());

  constructor(
    private readonly clock: Clock,
    private readonly deliver: (item: T) => void,
  ) {}

  get length(): number {
    return this.items.length;
  }

  push(item: T, delaySeconds: number): void {
    const dueAt = this.clock.now + delaySeconds;
    this.items.push(item);
    if (this.newest && dueAt <= this.newest.dueAt) {
      this.newest.count++;
      return;
    }
    if (!this.newest) this.clock.set(this.timer, dueAt);
    this.newest = { dueAt, count: 1 };
    this.batches.push(this.newest);
  }

  private release(): void {
    const { count } = this.batches.shift() as Batch;
    const next = this.batches.peek();
    if (next) this.clock.set(this.timer, next.dueAt);
    else this.newest = undefined;
    this.clock.events += count - 1;
    for (let i = 0; i < count; i++) this.deliver(this.items.shift() as T);
  }
}
