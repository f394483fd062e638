import { closeSync, openSync } from 'node:fs';
import { bind, check } from '../ffi/libc.js';

const CLONE_NEWNET = 0x4000_0000;
const setns = bind<(fd: number, type: number) => number>('int setns(int, int)');

/**
 * Runs a synchronous action with this thread in a named network namespace. Sockets opened
 * meanwhile stay in that namespace for life.
 */
export function inNetworkNamespace<T>(name: string, action: () => T): T {
  const there = openSync(`/var/run/netns/${name}`, 'r');
  const home = openSync('/proc/thread-self/ns/net', 'r');
  try {
    // Going home needs privilege there too, so try that before leaving.
    check(setns(home, CLONE_NEWNET), 'change network namespace');
    check(setns(there, CLONE_NEWNET), `enter network namespace ${name}`);
    try {
      return action();
    } finally {
      check(setns(home, CLONE_NEWNET), `leave network namespace ${name}`);
    }
  } finally {
    closeSync(there);
    closeSync(home);
  }
}
