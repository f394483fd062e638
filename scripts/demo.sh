#!/usr/bin/env bash
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
bash scripts/setup.sh demo

if can_make_namespaces || user_namespace_works; then engine=lab; else engine=sim; fi
status=0
node dist/cli/main.js "$engine" demo "$@" || status=$?
# Arguments are for the first scenario, and with --json there must be one document.
if [ $# = 0 ] && [ "$status" -le 1 ]; then
  echo
  node dist/cli/main.js "$engine" ceilings || status=$?
  echo
  if [ "$engine" = lab ] && can_make_namespaces && command -v ffmpeg >/dev/null; then
    node dist/bench/video/three-viewers.js "$(mktemp --tmpdir --suffix=.jpg tufnet-viewers-XXXX)" || status=$?
  else
    node dist/cli/main.js "$engine" video || status=$?
    say "LEFT OUT: real pictures, which need root and ffmpeg (on Debian: apt install ffmpeg)."
  fi
fi
if [ "$engine" = sim ]; then
  say "LEFT OUT: real packets. Network namespaces cannot be set up here, so that was the simulator."
  say "The real thing: sudo npm run demo (in a container, with --privileged)"
fi
exit "$status"
