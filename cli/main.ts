#!/usr/bin/env node
// Nothing is imported before the check, and the syntax is old, so that any Node gets as far as it.
const OLDEST_NODE = 20;

if (parseInt(process.versions.node) < OLDEST_NODE) {
  console.error(`tufnet: needs Node ${OLDEST_NODE} or later, and this is ${process.version}`);
  process.exitCode = 1;
} else {
  void import('./program.js').then(({ runProgram }) => runProgram(process.argv));
}

export {};
