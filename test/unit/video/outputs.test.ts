import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { addressOfUrl } from '../../../video/endpoint/address.js';
import { HttpOutput } from '../../../video/index.js';
import { formatAddress } from '../../../wire/ip/address.js';
import { faultsOf, labelsOf, rendition, TS } from './support.js';

test.each([
  ['udp://127.0.0.1:9000', '127.0.0.1 9000'],
  ['UDP://localhost:9000/', '127.0.0.1 9000'],
  ['udp://@:1234', '127.0.0.1 1234'],
  ['udp://@239.1.1.1:1234', '239.1.1.1 1234'],
  ['udp://10.0.0.1@232.1.1.1:1234', '232.1.1.1 1234 10.0.0.1'],
  ['udp://[ff3e::1]:1234', 'ff3e::1 1234'],
])('%s is an address', (url, expected) => {
  const { address, port, source } = addressOfUrl('udp', url);
  expect([formatAddress(address), port, source && formatAddress(source)].join(' ').trim()).toBe(
    expected,
  );
});

test.each([
  'udp://host:1',
  'udp://239.1.1.1',
  'udp://::1:5',
  'udp://1.2.3.4:0',
  'udp://1.2.3.4:5?ttl=1',
])('%s is refused', (url) => expect(() => addressOfUrl('udp', url)).toThrow(url));

test('an HTTP player that comes late starts at the latest key frame', async () => {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const url = `http://127.0.0.1:${probe.address().port}`;
  await once(probe.close(), 'close');
  const [output, stream] = [await HttpOutput.listen(url), rendition(1)];
  const middle = TS * Math.floor((0.6 * stream.length) / TS);
  output.write(stream.subarray(0, middle));
  const response = await fetch(`${url}/any/path`);
  expect((await fetch(url, { method: 'POST' })).status).toBe(405);
  output.end(stream.subarray(middle));

  const played = Buffer.from(await response.arrayBuffer());
  expect(faultsOf(played)).toEqual([]);
  expect(labelsOf(played)).toEqual([0, 0, 0, 1, 1, 1]);
});
