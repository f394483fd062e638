#!/usr/bin/env node
// This file imports nothing before the version check and uses old syntax, so that any Node can run
// it.
const OLDEST_NODE = 20;

if (parseInt(process.versions.node) < OLDEST_NODE) {
  console.error(`tufnet: needs Node ${OLDEST_NODE} or later, and this is ${process.version}`);
  process.exitCode = 1;
} else {
  void import('./program.js').then(({ runProgram }) => runProgram(process.argv));
}

export {};
