// Every probe message that can be written, as it reads back.
import fc from 'fast-check';
import { IDENTITY_BYTES } from '../../../wire/neighbor/identity.js';
import { MAX_EXTENSION_BYTES } from '../../../wire/neighbor/probe-extension.js';

export const word = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const seconds = (max) => fc.integer({ min: 0, max }).map((microseconds) => microseconds / 1e6);
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const heard = fc.uint8Array({ minLength: 32, maxLength: 32 });
const share = fc.nat(0xffff).map((parts) => parts / 0xffff);

export const extensions = fc.record({
  ...{ taggedBytes: word, otherBytes: word, complete: fc.boolean(), heardIpv6: optional(heard) },
  destinations: fc.array(fc.record({ id: word, bytes: word }), { maxLength: 64, size: 'max' }),
  flows: fc.array(fc.record({ id: fc.nat(1023), share }), { maxLength: 32, size: 'max' }),
});

export const requests = fc.record({
  ...{ type: fc.constant('request'), id: word, secret: word, since: word },
  roomBytes: fc.oneof(fc.constant(0), fc.nat(MAX_EXTENSION_BYTES)),
});

export const replies = fc
  .record({
    ...{ type: fc.constant('reply'), id: word, secret: word, epoch: word },
    ...{ packets: word, bytes: word, heard, extension: optional(extensions) },
    ...{ counted: fc.boolean(), goodbye: fc.boolean(), hasCeilings: fc.boolean() },
    readsHeaderTags: fc.boolean(),
    offersIdentity: fc.boolean(),
    arrivedAt: seconds(1e15),
    holdSeconds: seconds(2 ** 32 - 1),
    b0: fc.double({ min: 1e-4, max: 1, noNaN: true }),
    wantedBytes: optional(fc.integer({ min: 1, max: MAX_EXTENSION_BYTES })),
  })
  .map((reply) => (reply.counted ? reply : { ...reply, epoch: 0, responderId: reply.epoch }));

const identities = fc.record({
  hostName: fc.stringMatching(/^[\w.-]{0,64}$/),
  addresses: fc.subarray([0x0a00_0001, (0xfd00n << 112n) | 1n]),
});
const introductions = fc
  .tuple(fc.oneof(requests, replies), identities)
  .map(([message, identity]) => {
    const rest =
      message.type === 'request' ? { roomBytes: IDENTITY_BYTES } : { extension: undefined };
    return { ...message, ...rest, identity };
  });

export const messages = fc.oneof(requests, replies, introductions);
