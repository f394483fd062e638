import { BUCKETS, FLOW_BINS, MAX_WATCHED } from './buckets.js';

export const MAX_REPORTED_FLOWS = 32;

const AT = { taggedBytes: 0, otherBytes: 4, flags: 8, destinations: 9, flows: 10 } as const;
const HEAD_BYTES = 12;
const COMPLETE = 1;
const HEARD_IPV6 = 2;
const HEARD_BYTES = BUCKETS / 8;
const DESTINATION_BYTES = 8;
const FLOW_BYTES = 4;
const WHOLE_SHARE = 0xffff;

export const MAX_EXTENSION_BYTES =
  HEAD_BYTES + HEARD_BYTES + MAX_WATCHED * DESTINATION_BYTES + MAX_REPORTED_FLOWS * FLOW_BYTES;

/** What a responder sees, beyond the counts of the first release. Totals are modulo 2³². */
export interface ProbeExtension {
  /** IP bytes of the prober's tagged packets, of both families, before the request. */
  taggedBytes: number;
  /** IP bytes of everything else that reached the interface, before the reply. */
  otherBytes: number;
  /** Running totals of IP payload, from any starting point, for the heaviest destination ids. */
  destinations: { id: number; bytes: number }[];
  /** Those destinations account for every tagged packet since the previous request. */
  complete: boolean;
  /** As a reply's `heard`, for IPv6. Absent when no bit is set. */
  heardIpv6?: Uint8Array;
  /** The heaviest flow bins, and their shares of `otherBytes` since the previous request. */
  flows: { id: number; share: number }[];
}

export function extensionLength({ heardIpv6, destinations, flows }: ProbeExtension): number {
  const lists = destinations.length * DESTINATION_BYTES + flows.length * FLOW_BYTES;
  return HEAD_BYTES + (heardIpv6 ? HEARD_BYTES : 0) + lists;
}

/** As much as fits in `roomBytes`, destinations before flows. Undefined if nothing does. */
export function fitExtension(whole: ProbeExtension, roomBytes: number): ProbeExtension | undefined {
  let left = roomBytes - extensionLength({ ...whole, destinations: [], flows: [] });
  if (left < 0) return undefined;
  const destinations = whole.destinations.slice(0, Math.floor(left / DESTINATION_BYTES));
  left -= destinations.length * DESTINATION_BYTES;
  return {
    ...whole,
    destinations,
    complete: whole.complete && destinations.length === whole.destinations.length,
    flows: whole.flows.slice(0, Math.floor(left / FLOW_BYTES)),
  };
}

export function writeExtension(bytes: Buffer, extension: ProbeExtension): void {
  const { destinations, flows, heardIpv6 } = extension;
  bytes.writeUInt32BE(extension.taggedBytes, AT.taggedBytes);
  bytes.writeUInt32BE(extension.otherBytes, AT.otherBytes);
  bytes[AT.flags] = (extension.complete ? COMPLETE : 0) | (heardIpv6 ? HEARD_IPV6 : 0);
  bytes[AT.destinations] = destinations.length;
  bytes[AT.flows] = flows.length;
  let at = HEAD_BYTES;
  for (const destination of destinations) {
    at = bytes.writeUInt32BE(destination.bytes, bytes.writeUInt32BE(destination.id, at));
  }
  for (const { id, share } of flows) {
    at = bytes.writeUInt16BE(Math.round(share * WHOLE_SHARE), bytes.writeUInt16BE(id, at));
  }
  if (heardIpv6) bytes.set(heardIpv6, at);
}

/** Undefined if it is broken. Bytes after it are left for later versions. */
export function readExtension(bytes: Buffer): ProbeExtension | undefined {
  if (bytes.length < HEAD_BYTES) return undefined;
  if (bytes[AT.destinations] > MAX_WATCHED || bytes[AT.flows] > MAX_REPORTED_FLOWS) {
    return undefined;
  }
  const flowsAt = HEAD_BYTES + bytes[AT.destinations] * DESTINATION_BYTES;
  const heardAt = flowsAt + bytes[AT.flows] * FLOW_BYTES;
  const end = heardAt + (bytes[AT.flags] & HEARD_IPV6 ? HEARD_BYTES : 0);
  if (end > bytes.length) return undefined;

  const extension: ProbeExtension = {
    taggedBytes: bytes.readUInt32BE(AT.taggedBytes),
    otherBytes: bytes.readUInt32BE(AT.otherBytes),
    complete: (bytes[AT.flags] & COMPLETE) !== 0,
    destinations: [],
    flows: [],
  };
  for (let at = HEAD_BYTES; at < flowsAt; at += DESTINATION_BYTES) {
    extension.destinations.push({ id: bytes.readUInt32BE(at), bytes: bytes.readUInt32BE(at + 4) });
  }
  for (let at = flowsAt; at < heardAt; at += FLOW_BYTES) {
    const share = bytes.readUInt16BE(at + 2) / WHOLE_SHARE;
    extension.flows.push({ id: bytes.readUInt16BE(at) % FLOW_BINS, share });
  }
  if (end > heardAt) extension.heardIpv6 = Uint8Array.from(bytes.subarray(heardAt, end));
  return extension;
}
