import type { Network } from '../../lab/network/network.js';
import { median } from '../../math/statistics.js';
import { interleave, ratio, type Benchmark } from '../benchmark.js';
import { verify, type Load, type LoadResult } from '../load.js';
import { residentMegabytes } from '../process.js';
import { directNetwork, offerAcross, startPinned, TAG_ALL } from '../router.js';

export const tagger: Benchmark = {
  name: 'tagger',
  summary: 'The tagger daemon on one core',
  async run(bench) {
    const [plain, few, many] = await Promise.all([0, 1, 2].map(() => directNetwork(bench)));
    const { program: daemon } = await startPinned(few, 'source', TAG_ALL);
    const { program: crowdedDaemon } = await startPinned(many, 'source', TAG_ALL);
    const measure = (network: Network, load: Partial<Load>) => async (): Promise<LoadResult> => {
      const result = await offerAcross(network, { kind: 'udp', seconds: bench.seconds, ...load });
      return verify('the tagger', result, { tag: network !== plain });
    };
    const results = await interleave(bench, {
      plain: measure(plain, {}),
      few: measure(few, { flows: 10 }),
      many: measure(many, { flows: 10_000 }),
    });
    const [fewMegabytes, manyMegabytes] = [daemon, crowdedDaemon].map((program) =>
      residentMegabytes(program, 'peak'),
    );
    // It shares the core, and the expiry of its flows would count as the other's delay.
    await crowdedDaemon.stop();
    const delays = await interleave(bench, {
      plain: measure(plain, { rate: 10_000 }),
      tagged: measure(few, { rate: 10_000 }),
    });

    const speeds = (name: keyof typeof results): number[] =>
      results[name].map((result) => result.packetsPerSecond);
    const added = (key: 'medianMicroseconds' | 'p99Microseconds'): number =>
      median(delays.tagged.map((result, round) => result[key] - delays.plain[round][key]));
    const unit = 'packets/s';
    return [
      { what: 'the sending program alone', value: median(speeds('plain')), unit },
      { what: '10 flows', value: median(speeds('few')), unit, atLeast: 100_000 },
      { what: '10,000 flows', value: median(speeds('many')), unit },
      {
        what: '10,000 flows ÷ 10',
        value: ratio(speeds('many'), speeds('few')),
        unit: '×',
        atLeast: 0.5,
      },
      {
        what: 'added delay at 10,000 packets/s, median',
        value: added('medianMicroseconds'),
        unit: 'µs',
        atMost: 200,
      },
      { what: 'added delay at 10,000 packets/s, p99', value: added('p99Microseconds'), unit: 'µs' },
      {
        what: 'peak memory, 10 flows',
        value: fewMegabytes,
        unit: 'MB',
        atMost: 100,
      },
      {
        what: 'peak memory, 10,000 flows',
        value: manyMegabytes,
        unit: 'MB',
      },
      {
        what: 'peak memory, 10,000 flows ÷ 10',
        value: manyMegabytes / fewMegabytes,
        unit: '×',
        atMost: 2,
      },
    ];
  },
};
