import { bind } from '../ffi/libc.js';

const CLOCK_REALTIME = 0;
const clockGettime = bind<(clock: number, time: BigInt64Array) => number>(
  'int clock_gettime(int, void *)',
);
const timespec = new BigInt64Array(2);
const bootOffsetSeconds = Number(process.hrtime.bigint()) / 1e9 - performance.now() / 1000;

/** Seconds since boot, so that neither a restart nor a step of the wall clock moves it. */
export function monotonicSeconds(): number {
  return bootOffsetSeconds + performance.now() / 1000;
}

/** Only to tell the age of the kernel's packet timestamps: Date.now() is too coarse. */
export function wallSeconds(): number {
  clockGettime(CLOCK_REALTIME, timespec);
  return Number(timespec[0]) + Number(timespec[1]) / 1e9;
}
