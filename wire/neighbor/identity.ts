import { familyOf, readAddress, writeAddress, type Address } from '../ip/address.js';

const NAME_BYTES = 64;
const AT = { ipv4: NAME_BYTES, ipv6: NAME_BYTES + 4 } as const;
export const IDENTITY_BYTES = NAME_BYTES + 4 + 16;

/** How a responder's machine is known to people. */
export interface HostIdentity {
  /** Only letters, digits, dots, hyphens and underscores, so it is safe in any output. */
  hostName: string;
  /** At most one of each family, IPv4 first. They are those of the interface that was asked. */
  addresses: Address[];
}

function safeName(name: string): string {
  return name.replace(/[^\w.-]/g, '_').slice(0, NAME_BYTES);
}

export function writeIdentity(bytes: Buffer, { hostName, addresses }: HostIdentity): void {
  bytes.write(safeName(hostName), 'latin1');
  for (const address of addresses) writeAddress(bytes, AT[familyOf(address)], address);
}

/** Undefined if it is too short. Bytes after it are left for later versions. */
export function readIdentity(bytes: Buffer): HostIdentity | undefined {
  if (bytes.length < IDENTITY_BYTES) return undefined;
  const [name] = bytes.toString('latin1', 0, NAME_BYTES).split('\0');
  const addresses = [readAddress(bytes, AT.ipv4, 'ipv4'), readAddress(bytes, AT.ipv6, 'ipv6')];
  return { hostName: safeName(name), addresses: addresses.filter(Boolean) };
}
