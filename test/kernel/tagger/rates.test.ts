// Shares on real packets, behind a filter that allows each flow 4.4 Mbit/s.
//
//   host ── eth0 router eth1 ── far
import { describe, expect } from 'vitest';
import { setOption, SOL_UDP } from '../../../kernel/sockets/socket.js';
import { kernelTest, receiveUdp, sleep } from '../../support/kernel.js';
import { CLIPS, OVERHEAD, video } from '../../unit/tagger/traffic.js';
import { BOTH, EVERYTHING, line, run, runnable } from './fixture.js';

const SHARE = 4.4e6;
const SECONDS = 4;
const TIMES_THE_SHARE = 2.5;
/** A new flow passes whole for this long, and then keeps only what it could have saved meanwhile. */
const HEAD_START_SECONDS = 0.25;
const ALLOWED_SECONDS = SECONDS + TIMES_THE_SHARE * HEAD_START_SECONDS;
const UDP_SEGMENT = 103;
const filter = { interface: 'eth1', strategy: 'static', rate: `${SHARE / 1e6}mbit` };

/** Calls `act` for each item at its time, `at`. */
async function play(items, act) {
  const start = performance.now();
  for (const item of items) {
    const wait = 1000 * item.at - (performance.now() - start);
    if (wait >= 1) await sleep(wait);
    act(item);
  }
}

describe.for(runnable(BOTH))('with $name', (kind) => {
  kernelTest(
    'video loses nothing beside floods of every hard size, which get their share',
    ({ network, measure }) =>
      measure(async () => {
        const { host, router, far } = await line(network);
        // These floods need more splits than the default budget allows, and this path loses none.
        const tag = EVERYTHING.map((entry) => ({ ...entry, split: 'always' }));
        await Promise.all([run(host, kind, { tag }), run(router, kind, { filter })]);
        const floods = [
          { to: far.address, bytes: 1472 },
          { to: far.address6, bytes: 1452 },
          { to: far.address, bytes: kind.dataplane === 'ebpf' ? 65_507 : 65_503 },
          { to: far.address6, bytes: 20_000 },
          { to: far.address, bytes: 40 * 1472, segmentBytes: 1472 },
        ].map((flood, i) => {
          const socket = host.socket(0, flood.to === far.address ? '0.0.0.0' : '::');
          socket.setSendBufferSize(8 << 20);
          if (flood.segmentBytes)
            setOption(socket._handle.fd, SOL_UDP, UDP_SEGMENT, flood.segmentBytes);
          const gap = (8 * flood.bytes) / (TIMES_THE_SHARE * SHARE);
          const times = Array.from({ length: SECONDS / gap }, (_, n) => ({ at: n * gap }));
          const arrivals = receiveUdp(far, 5001 + i, undefined, flood.to);
          return {
            arrivals,
            done: play(times, () => socket.send(Buffer.alloc(flood.bytes), 5001 + i, flood.to)),
          };
        });
        const [frames, socket] = [video(CLIPS[0]).filter(({ at }) => at < SECONDS), host.socket()];
        const watched = receiveUdp(far, 5000);
        await play(frames, ({ bytes }) =>
          socket.send(Buffer.alloc(bytes - OVERHEAD), 5000, far.address),
        );
        await Promise.all(floods.map(({ done }) => done));
        await sleep(300);

        expect(watched.length / frames.length).toBeGreaterThan(0.995);
        for (const [i, { arrivals }] of floods.entries()) {
          const bits = 8 * arrivals.reduce((sum, { data }) => sum + data.length, 0);
          // Headers take up to 8% of a share.
          expect(bits / SHARE / ALLOWED_SECONDS, `flood ${i}`).toBeGreaterThan(0.85);
          expect(bits / SHARE / ALLOWED_SECONDS, `flood ${i}`).toBeLessThan(1.05);
        }
      }),
  );
});
