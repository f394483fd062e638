import { spawn } from 'node:child_process';

const BEAT_MILLISECONDS = 250;

/** A shell, since a second Node would cost 40 MB. It waits just longer than the rules' lease. */
const SCRIPT = `
while :; do
  read -r -t 2.3 && continue
  status=$?
  printf %s "$1" | base64 -d >&3
  [ "$status" -gt 128 ] || exit 0
done`;

/**
 * Starts a process that writes `release` to the queue's socket when this one hangs or dies. Queued
 * packets count against their sender's socket buffer, so a local program would otherwise stay
 * blocked even after the rules have stopped queueing. Returns what ends the guard.
 */
export function guardQueue(fd: number, release: Buffer, onError: (e: unknown) => void): () => void {
  const guard = spawn(
    'bash',
    ['--norc', '-c', SCRIPT, 'tufnet-guard', release.toString('base64')],
    {
      stdio: ['pipe', 'ignore', 'ignore', fd],
      env: { PATH: '/usr/local/bin:/usr/bin:/bin' },
      detached: true,
    },
  );
  guard.on('error', onError).stdin?.on('error', () => {});
  const timer = setInterval(() => guard.stdin?.write('\n'), BEAT_MILLISECONDS);
  guard.on('exit', () => clearInterval(timer));
  return () => guard.kill('SIGKILL');
}
