/**
 * Runs a command as an ordinary user, who may have been granted capabilities as systemd grants
 * them. The user can read any file, since the checkout may lie in root's home.
 */
export function asUser(uid = 65_534, ...granted: string[]) {
  const capabilities = ['-all', '+dac_read_search', ...granted.map((name) => `+${name}`)].join(',');
  return [
    'setpriv',
    `--reuid=${uid}`,
    `--regid=${uid}`,
    '--clear-groups',
    // Otherwise access(2) would ignore the right to read.
    '--securebits=+no_setuid_fixup',
    `--inh-caps=${capabilities}`,
    `--ambient-caps=${capabilities}`,
  ];
}

/** Runs a command for which `folder` stands at `path`. Nobody else sees the mount. */
export function withMount(folder: string, path: string) {
  const script = 'mount --bind "$1" "$2" && shift 2 && exec "$@"';
  return ['unshare', '--mount', 'sh', '-c', script, 'sh', folder, path];
}
