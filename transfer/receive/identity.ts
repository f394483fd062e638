import { createHash } from 'node:crypto';
import { hostname, networkInterfaces } from 'node:os';
import { resolve } from 'node:path';
import type { Identity } from '../../wire/transfer/report.js';

function fingerprint(...parts: unknown[]): number {
  return createHash('sha256').update(JSON.stringify(parts)).digest().readUInt32BE();
}

/** Clones share a name and a machine-id, so the interface tells them apart. */
export function identityOf(interfaceName: string, output: string, hostName = hostname()): Identity {
  const addresses = networkInterfaces()[interfaceName] ?? [];
  // IPv6 addresses other than the link-local one change over time.
  const steady =
    addresses.find(({ family }) => family === 'IPv4') ?? addresses.find(({ scopeid }) => scopeid);
  return {
    hostName,
    machine: fingerprint(addresses.at(0)?.mac, steady?.address),
    place: fingerprint(resolve(output)),
  };
}
