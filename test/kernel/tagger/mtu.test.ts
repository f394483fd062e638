// A tag must not take a packet over the MTU of its path.
//
//   host ── boundary ── narrow ══ far
import { describe, expect } from 'vitest';
import { readTooBig } from '../../../wire/ip/too-big.js';
import { kernelTest, receiveUdp, sleep, waitFor } from '../../support/kernel.js';
import { nodesOf } from '../daemon/support.js';
import {
  addressOf,
  BOTH,
  EVERYTHING,
  headersOf,
  isTagged,
  run,
  runnable,
  send,
  sh,
  tap,
} from './fixture.js';

const HEADERS = { ipv4: 28, ipv6: 48 };

async function path(network, mtu) {
  const names = ['host', 'boundary', 'narrow', 'far'];
  const nodes = nodesOf(await network(names.slice(1).map((to, i) => ({ from: names[i], to }))));
  await Promise.all([
    sh(nodes.narrow, `ip link set eth1 mtu ${mtu}`),
    sh(nodes.far, `ip link set eth0 mtu ${mtu}`),
  ]);
  return nodes;
}

let port = 5000;

/** Sends packets of `ipBytes` until one arrives, and then ten more that must. Returns those lost. */
async function lostAtFirst({ host, far }, family, ipBytes) {
  const arrivals = receiveUdp(far, ++port, undefined, addressOf(far, family));
  const [socket, to] = [host.socket(0, addressOf(host, family)), port];
  const one = (number) =>
    send(socket, Buffer.alloc(ipBytes - HEADERS[family], number), to, addressOf(far, family));
  for (let tried = 0; arrivals.length === 0 && tried < 100; tried++)
    await Promise.all([one(tried), sleep(100)]);
  for (let i = 0; i < 10; i++) await one(255);
  await waitFor('ten more', () => arrivals.filter(({ data }) => data[0] === 255).length === 10, 10);
  return arrivals[0].data[0];
}

describe.concurrent.for(runnable(BOTH))('with $name', (kind) => {
  kernelTest.for([1400, 1280, 1363])(
    'a host learns a path of %i bytes, and at a usual one IPv4 loses nothing',
    async (mtu, { network, onTestFinished }) => {
      const nodes = await path(network, mtu);
      await run(nodes.host, kind, { tag: EVERYTHING });
      const take = tap(nodes.far, onTestFinished);
      expect(await lostAtFirst(nodes, 'ipv4', mtu)).toBeLessThan(mtu === 1363 ? 20 : 1);
      expect(await lostAtFirst(nodes, 'ipv6', mtu)).toBeLessThan(20);
      for (const family of ['ipv4', 'ipv6'])
        expect(await lostAtFirst(nodes, family, 5000)).toBeLessThan(20);
      expect((await take()).filter((packet) => !isTagged(packet))).toEqual([]);
    },
  );

  kernelTest("a host keeps to a route's MTU from the first packet", async ({ network }) => {
    const nodes = await path(network, 1500);
    await sh(nodes.narrow, 'ip link set eth0 mtu 1333');
    const daemon = await run(nodes.host, kind, { tag: EVERYTHING });
    await sh(
      nodes.host,
      `ip route add ${nodes.far.address6} via ${nodes.boundary.address6} mtu 1333`,
    );
    // By its second answer, the daemon has read the news that came before the first question.
    for (let i = 0; i < 2; i++) await daemon.status();
    expect(await lostAtFirst(nodes, 'ipv6', 1333)).toBe(0);
  });

  kernelTest.for([1500, 1400, 1280])(
    'a boundary learns a path of %i bytes, and neither drops nor makes up an error',
    async (mtu, { network, onTestFinished }) => {
      const nodes = await path(network, mtu);
      await run(nodes.boundary, kind, { boundary: { interface: 'eth0' } });
      const [errors, take] = [
        tap(nodes.host, onTestFinished, 'eth0', [58]),
        tap(nodes.far, onTestFinished),
      ];
      expect(await lostAtFirst(nodes, 'ipv6', mtu)).toBeLessThan(mtu === 1500 ? 1 : 20);
      const figures = (await errors()).flatMap(
        (icmp) => readTooBig(icmp.subarray(headersOf(icmp).dataAt), 'ipv6') ?? [],
      );
      expect(new Set(figures)).toEqual(new Set(mtu === 1500 ? [] : [mtu]));
      expect(await lostAtFirst(nodes, 'ipv6', 5000)).toBe(0);
      expect(await lostAtFirst(nodes, 'ipv4', mtu)).toBe(0);
      expect((await take()).filter((packet) => !isTagged(packet))).toEqual([]);
    },
  );
});
