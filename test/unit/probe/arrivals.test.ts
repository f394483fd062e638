import { expect, it } from 'vitest';
import { ArrivalCounter, MAX_SENDERS } from '../../../probe/arrivals.js';
import { answer } from '../../../probe/responder.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { FORMS, probeOf } from '../wire/packet-forms.js';

it.each(FAMILIES)(
  'counts tagged packets up to the probe, and neither probes nor others (%s)',
  (family) => {
    const { build, tag, hosts, taggedHeaderBytes, malformed } = FORMS[family];
    const counter = new ArrivalCounter(() => 9);
    const packets = [
      probeOf(family, 1),
      { options: tag(0), payload: Buffer.alloc(100) },
      { payload: Buffer.alloc(500) },
      malformed[0],
      { options: tag(7), payload: Buffer.alloc(200) },
      probeOf(family, 2),
      { options: tag(7) },
    ].map((fields) => build(1, ...hosts, fields));
    for (const packet of packets) counter.onPacket(1, packet, 0, packet.length, 1);
    const extension = { taggedBytes: 316 + 2 * taggedHeaderBytes };
    // The first release's total is of IPv4 alone.
    const bytes = family === 'ipv4' ? 316 : 0;
    expect(counter.takeProbe(2)).toMatchObject({ epoch: 9, packets: 2, bytes, extension });
    expect(counter.takeProbe(2)).toBeUndefined();
  },
);

it('takes the packets of a router that has stopped probing for competition', () => {
  const counter = new ArrivalCounter(() => 9);
  const probe = (from, seconds) => {
    counter.markProbe(from, seconds, seconds);
    return counter.takeProbe(seconds).extension.otherBytes;
  };
  probe(2, 0);
  probe(1, 11);
  counter.count(2, 5, 972);
  expect(probe(1, 12)).toBe(1000);
});

it('keeps a real neighbour, and bounded state, through a flood of probes from made-up addresses', () => {
  let epochs = 0;
  const counter = new ArrivalCounter(() => ++epochs);
  counter.markProbe(1, 1, 0);
  counter.takeProbe(1);
  counter.count(1, 5, 100);
  for (let forged = 100; forged < 3000; forged++) counter.markProbe(forged, forged, 1);
  counter.markProbe(1, 2, 2);
  expect(counter.takeProbe(2)).toMatchObject({ epoch: 1, bytes: 100 });
  expect(counter.senders.size).toBe(MAX_SENDERS);
  expect(counter.probes.size).toBeLessThanOrEqual(256);
});

it('answers with the time that the request waited, or says that it was not counted', () => {
  const counter = new ArrivalCounter(() => 9);
  const request = { type: 'request', id: 1, secret: 2, since: 0 };
  counter.markProbe(1, 1, 10);
  const reply = () => answer(request, counter.takeProbe(1), 0.5, 10.25);
  expect(reply()).toMatchObject({ id: 1, secret: 2, counted: true, holdSeconds: 0.25, b0: 0.5 });
  expect(reply()).toMatchObject({ id: 1, secret: 2, counted: false, holdSeconds: 0 });
});
