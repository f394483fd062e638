/** A deadline that can be moved or cancelled. Each owner keeps its timers and reuses them. */
export class Timer {
  dueAt = Infinity;
  /** Breaks ties: of two timers for one instant, the one set first fires first. */
  order = 0;
  /** The place in the clock's heap, or -1 while not set. */
  index = -1;

  constructor(readonly fire: () => void) {}

  get isSet(): boolean {
    return this.index >= 0;
  }
}

function isBefore(a: Timer, b: Timer): boolean {
  return a.dueAt < b.dueAt || (a.dueAt === b.dueAt && a.order < b.order);
}

/** Virtual time: it jumps from one deadline to the next. */
export class Clock {
  now = 0;
  /** A measure of the work done. Each timer counts one, and one that sends many packets adds more. */
  events = 0;
  private readonly heap: Timer[] = [];
  /**
   * Keeps the heap's root free while a timer fires. Most timers set another, which can then move
   * in there with one sift instead of two.
   */
  private readonly hole = new Timer(() => {});
  private order = 0;

  /** Sets or moves a timer. A time in the past means now; Infinity cancels. */
  set(timer: Timer, dueAt: number): void {
    if (dueAt === timer.dueAt) return;
    if (dueAt === Infinity) return this.cancel(timer);
    if (Number.isNaN(dueAt)) throw new RangeError(`a deadline set at ${this.now} s is NaN`);
    timer.dueAt = Math.max(dueAt, this.now);
    timer.order = this.order++;
    if (timer.isSet) return this.place(timer, timer.index);
    if (!this.hole.isSet) return this.place(timer, this.heap.push(timer) - 1);
    this.hole.index = -1;
    this.place(timer, 0);
  }

  cancel(timer: Timer): void {
    if (!timer.isSet) return;
    const last = this.heap.pop() as Timer;
    if (last !== timer) this.place(last, timer.index);
    timer.index = -1;
    timer.dueAt = Infinity;
  }

  at(dueAt: number, action: () => void): void {
    this.set(new Timer(action), dueAt);
  }

  every(firstAt: number, periodSeconds: number, action: () => void): void {
    let count = 0;
    const timer = new Timer(() => {
      this.set(timer, firstAt + ++count * periodSeconds);
      action();
    });
    this.set(timer, firstAt);
  }

  /** Fires the timers that are due by `endAt`. Returns false if it paused at `lastEvent` instead. */
  runUntil(endAt: number, lastEvent = Infinity): boolean {
    const { heap, hole } = this;
    for (; heap.length > 0 && heap[0].dueAt <= endAt; this.events++) {
      if (this.events >= lastEvent) return false;
      const timer = heap[0];
      this.now = timer.dueAt;
      timer.index = -1;
      timer.dueAt = Infinity;
      heap[0] = hole;
      hole.index = 0;
      hole.dueAt = -Infinity;
      timer.fire();
      this.cancel(hole);
    }
    this.now = endAt;
    return true;
  }

  /** Puts `timer` at `index`, then sifts it up or down. */
  private place(timer: Timer, index: number): void {
    const { heap } = this;
    while (index > 0) {
      const parent = heap[(index - 1) >> 1];
      if (!isBefore(timer, parent)) break;
      heap[index] = parent;
      parent.index = index;
      index = (index - 1) >> 1;
    }
    for (let child = 2 * index + 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], timer)) break;
      heap[index] = heap[child];
      heap[index].index = index;
      index = child;
    }
    heap[index] = timer;
    timer.index = index;
  }
}
