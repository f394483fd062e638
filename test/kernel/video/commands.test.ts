import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { makeClips, pictureHashes, screen } from '../../../bench/video/clips.js';
import { play } from '../../../bench/video/lab.js';
import { VideoReceiver, VideoSender } from '../../../video/index.js';
import { httpGet, kernelTest as test, receiveUdp, tufnet, TUFNET } from '../../support/kernel.js';
import { faultsOf, labelsOf, rendition } from '../../unit/video/support.js';
import { linesOf, summaryOf } from '../tfmcc/endpoints.js';

const PAIR = [{ from: 'source', to: 'sink' }];
const WHERE = ['--group', '239.46.54.2:5000', '--interface', 'eth0', '--json', '--interval', '0.1'];
const UNPRIVILEGED = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
const CLIPS = {
  seconds: 12,
  renditions: [
    [100_000, '96x64'],
    [1_000_000, '160x128'],
  ],
};

function write(net, name, content) {
  writeFileSync(join(net.folder, name), content);
  return join(net.folder, name);
}
const ladder = (net, seconds) =>
  [1, 2].map((label) => write(net, `${label}.ts`, rendition(label, { seconds })));

/** Resolves once the command has printed its first line, and so has its sockets. */
async function started(program) {
  await program.printed(/"progress"/);
  return program;
}

test.concurrent(
  'a signed IPv6 video reaches a viewer with no privilege, by SSM',
  async ({ network, expect }) => {
    const net = await network(PAIR, { family: 'ipv6' });
    const [source, sink] = [net.node('source'), net.node('sink')];
    const where = [...WHERE, '--group', '[ff3e::4654]:5000'];
    const key = ['--key-file', write(net, 'key', 'a key that two machines share')];
    const [output, from] = [join(net.folder, 'out.ts'), net.port('source', 'sink').address6];
    const [viewer, stranger] = await Promise.all([
      started(
        sink.spawn([
          ...UNPRIVILEGED,
          ...TUFNET,
          'recv-video',
          ...where,
          ...key,
          '--source',
          from,
          '-o',
          output,
        ]),
      ),
      started(tufnet(sink, ['recv-video', ...where])),
    ]);
    const sent = await summaryOf(
      tufnet(source, ['send-video', ...where, ...key, ...ladder(net, 3)]),
    );

    expect(sent).toMatchObject({ tagged: true, renditions: 2, programmeSeconds: 3 });
    expect(sent.seconds).toBeGreaterThan(3);
    expect(await summaryOf(viewer)).toMatchObject({ ended: true, pictures: 75, heldSeconds: 0 });
    expect(labelsOf(readFileSync(output)).join('')).toMatch(/^[12]{2}2$/);
    await stranger.stop();
    expect(linesOf(stranger).at(-1)).toMatchObject({ pictures: 0, sender: null });
  },
);

test.concurrent(
  'a group and a named pipe go in, and a group and two HTTP players get one stream',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const [source, sink] = [net.node('source'), net.node('sink')];
    const pipe = join(net.folder, 'pipe');
    await source.run(['mkfifo', pipe]);
    const boxes = receiveUdp(source, 6000, '239.46.54.3');
    const [sender, ...viewers] = await Promise.all(
      [
        tufnet(source, [
          'send-video',
          'udp://239.46.54.4:7000',
          pipe,
          ...WHERE,
          '--metrics',
          '9464',
        ]),
        tufnet(sink, ['recv-video', ...WHERE, '-o', 'udp://239.46.54.3:6000']),
        tufnet(sink, ['recv-video', ...WHERE, '-o', 'http://127.0.0.1:8080', '--metrics', '9464']),
      ].map(started),
    );
    const download =
      'fetch("http://127.0.0.1:8080/").then((r) => (console.error("on"), r.arrayBuffer())).then((b) => console.log(Buffer.from(b).toString("base64")))';
    const players = [0, 1].map(() => sink.spawn([process.execPath, '-e', download]));
    await Promise.all(players.map((player) => player.printed(/on/)));

    // UDP has no end, so the fourth second is never known to be whole.
    const [low, camera] = [rendition(1, { seconds: 4 }), sink.socket()];
    camera.setMulticastInterface(sink.address);
    for (let at = 0; at < low.length; at += 1316)
      camera.send(low.subarray(at, at + 1316), 7000, '239.46.54.4');
    await source.run(['cp', write(net, 'high.ts', rendition(2, { seconds: 3 })), pipe]);
    await sender.printed(/"programmeSeconds":3/);
    const [sent, seen] = await Promise.all(
      [source, sink].map((node) => httpGet(node, 'http://127.0.0.1:9464/metrics')),
    );
    await sender.stop();
    await Promise.all([sender, ...viewers].map((program) => program.output()));

    expect(sent).toMatch(/^tuf_video_sender_viewers 2$/m);
    expect(seen).toMatch(/^tuf_video_receiver_pictures_total [1-9]/m);
    const downloads = await Promise.all(players.map((player) => player.output()));
    const datagrams = boxes.map(({ data }) => data);
    for (const stream of [
      Buffer.concat(datagrams),
      ...downloads.map((text) => Buffer.from(text, 'base64')),
    ]) {
      expect(faultsOf(stream)).toEqual([]);
      expect(labelsOf(stream).join('')).toMatch(/^[12]{2}2$/);
    }
    expect(
      datagrams.filter(({ length }) => length === 1316).length / datagrams.length,
    ).toBeGreaterThan(0.9);
    expect(boxes.at(-1).atMs - boxes[0].atMs).toBeGreaterThan(2000);
  },
);

test.concurrent(
  '--encode makes renditions of an MP4 file, and mistakes end no viewer',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const [source, sink] = [net.node('source'), net.node('sink')];
    const [film, output] = ['a film.mp4', 'out.ts'].map((name) => join(net.folder, name));
    const draw =
      'ffmpeg -loglevel error -f lavfi -i testsrc2=size=96x64 -f lavfi -i sine -t 2 -c:v mpeg4';
    const [viewer] = await Promise.all([
      started(tufnet(sink, ['recv-video', ...WHERE, '-o', output])),
      source.run([...draw.split(' '), film]),
    ]);
    const mistakes = [
      [[film], 2, /a film.mp4 is not an MPEG transport stream.*--encode/],
      [[`${film}x`, '--encode', '100k'], 1, /ffmpeg failed: .*No such file/],
      [[film, '--encode', '2M,500k'], 2, /lowest first/],
    ];
    for (const [args, status, message] of mistakes) {
      const sender = tufnet(source, ['send-video', ...WHERE, ...args]);
      expect([await sender.exited, sender.stderr]).toEqual([
        status,
        expect.stringMatching(message),
      ]);
    }
    await tufnet(source, ['send-video', ...WHERE, film, '--encode', '50k,0.2M']).output();
    expect(await summaryOf(viewer)).toMatchObject({ renditions: 2, pictures: 50 });
    expect(await pictureHashes(output)).toHaveLength(50);
    expect(await sink.run(['ffprobe', '-v', 'error', '-show_streams', output])).toMatch(
      /codec_name=aac/,
    );
  },
);

test.concurrent(
  'the library sends streams, and a viewer learns why an input failed',
  async ({ network, expect }) => {
    const net = await network(PAIR);
    const where = { group: '239.46.54.2:5000', interface: 'eth0' };
    const input = new Readable({ read() {} });
    const receiver = net.node('sink').inside(() => new VideoReceiver(where));
    const sender = net.node('source').inside(() => new VideoSender({ ...where, inputs: [input] }));
    input.push(rendition(1, { seconds: 3 }));
    receiver.once('rendition', () => input.destroy(new Error('the camera fell over')));
    await Promise.all([
      expect(sender.finished).rejects.toThrow('cannot read input 1: the camera fell over'),
      expect(buffer(receiver)).rejects.toThrow(/the sender failed: .*the camera fell over/),
    ]);
    expect(receiver.statistics).toMatchObject({ ended: false, rendition: 1 });
  },
);

//   source ── router ══ 600 kbit/s, 10 packets, filtered ══ slow
//                ╚═════ fast
// Loose bounds, since other tests run beside this one. The tight ones are in test/unit/video.
test.concurrent(
  'behind a real filter, every picture that a real decoder shows is exact',
  async ({ network, expect }) => {
    const [clips, { folder }] = await Promise.all([makeClips(CLIPS), network(PAIR)]);
    const scenario = `version: 1
duration: 8s
links:
  - { from: source, to: router }
  - { from: router, to: slow, rate: 600kbit, queue: 15kB, filter: tcp-friendly }
  - { from: router, to: fast }
flows:
  - { name: video, kind: video, from: source, to: [slow, fast], renditions: [170kbit, 1100kbit] }`;
    await play(scenario, { clips, clipSeconds: CLIPS.seconds, folder });
    const renditions = await Promise.all(clips.map(pictureHashes));
    for (const [node, best] of [
      ['slow', 1],
      ['fast', 2],
    ]) {
      const { shown, damaged } = await screen(join(folder, `${node}.ts`), renditions);
      expect(damaged).toBe(0);
      expect(shown.filter((each) => each === best).length).toBeGreaterThanOrEqual(50);
    }
  },
);
