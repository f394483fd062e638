import { BUCKETS } from '../wire/neighbor/buckets.js';
import type { HostIdentity } from '../wire/neighbor/identity.js';
import { extensionLength, fitExtension } from '../wire/neighbor/probe-extension.js';
import type { Nonce, ProbeReply, ProbeRequest } from '../wire/neighbor/probe.js';
import type { ProbeArrival } from './upstream.js';

/** The reply to a request, which is never the larger of the two. */
export function answer(
  request: ProbeRequest,
  arrival: ProbeArrival | undefined,
  b0: number,
  now: number,
): ProbeReply {
  const reply = { ...emptyReply(request, b0), arrivedAt: now };
  if (!arrival) return reply;
  const { epoch, packets, bytes, arrivedAt } = arrival;
  const whole = arrival.extension && {
    ...arrival.extension,
    heardIpv6: heardSince(request.since, arrival, BUCKETS),
  };
  return {
    ...reply,
    counted: true,
    readsHeaderTags: true,
    epoch,
    packets,
    bytes,
    arrivedAt,
    holdSeconds: now - arrivedAt,
    heard: heardSince(request.since, arrival, 0) ?? reply.heard,
    wantedBytes: whole && extensionLength(whole),
    extension: whole && fitExtension(whole, request.roomBytes ?? 0),
  };
}

/** The reply to a request that has an `identity`. The two are of the same size. */
export function introduce(request: Nonce, identity: HostIdentity, b0: number): ProbeReply {
  return { ...emptyReply(request, b0), identity };
}

/** What a responder that stops sends to each prober, in answer to its last request. */
export function farewell(request: Nonce, b0: number): ProbeReply {
  return { ...emptyReply(request, b0), goodbye: true };
}

function emptyReply({ id, secret }: Nonce, b0: number): ProbeReply {
  const counts = { epoch: 0, packets: 0, bytes: 0, heard: new Uint8Array(BUCKETS / 8) };
  const times = { arrivedAt: 0, holdSeconds: 0 };
  return { type: 'reply', id, secret, counted: false, b0, ...counts, ...times };
}

/** A bit for each of one family's buckets; undefined if none is set. */
function heardSince(since: number, arrival: ProbeArrival, first: number): Uint8Array | undefined {
  const span = (arrival.packets - since) >>> 0;
  let heard: Uint8Array | undefined;
  for (let bucket = 0; bucket < BUCKETS; bucket++) {
    const packets = arrival.lastHeard[first + bucket];
    const after = (packets - since) >>> 0;
    if (packets === 0 || after === 0 || after > span) continue;
    (heard ??= new Uint8Array(BUCKETS / 8))[bucket >> 3] |= 1 << (bucket & 7);
  }
  return heard;
}
