import { Program } from './program.js';

const SCRIPT = `
folder=$1; shift
read -r _
for namespace; do
  [ -e "/var/run/netns/$namespace" ] || continue
  for attempt in 1 2 3 4 5 6 7 8; do
    pids=$(ip netns pids "$namespace" | grep -vx "$PPID") || break
    kill -KILL $pids
    [ "$attempt" = 1 ] || sleep 0.05
  done
  ip netns delete "$namespace"
done >/dev/null 2>&1
rm -rf "$folder"
`;

/**
 * Returns a function that kills what runs in the namespaces and removes them and the folder.
 * A separate process does that when its input closes, so it happens even if this one is killed.
 */
export function startCleanup(folder: string, namespaces: string[]): () => Promise<void> {
  const argv = ['sh', '-c', SCRIPT, 'tufnet-lab-cleanup', folder, ...namespaces];
  const cleanup = new Program(argv, { detached: true });
  return async () => {
    cleanup.child.stdin.end();
    await cleanup.exited;
  };
}
