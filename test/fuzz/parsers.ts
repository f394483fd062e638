import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { cutAll, spliceAll } from '../../bench/video/switching.js';
import { parseConfig } from '../../config/load.js';
import { decodeText } from '../../config/text-file.js';
import { formatRequest, parseRequest } from '../../daemon/control/request.js';
import { Filter } from '../../filter/packet-filter.js';
import { builtIns } from '../../scenario/catalogue.js';
import { parseScenario } from '../../scenario/format/load.js';
import { parseRecording } from '../../scenario/recording/read.js';
import { FAMILIES, formatPrefix, parsePrefix } from '../../wire/ip/address.js';
import { decodeCeilingMessage, encodeCeilingMessage } from '../../wire/neighbor/ceiling.js';
import { decodeProbe, encodeProbe } from '../../wire/neighbor/probe.js';
import { decodeTrace, encodeTrace } from '../../wire/neighbor/trace.js';
import { readReliableMessage, writeReliableMessage } from '../../wire/reliable/messages.js';
import { readPacket, writePacket } from '../../wire/tfmcc/codec.js';
import { readHostLog } from '../../transfer/send/host-log.js';
import { readManifest, TOP, writeManifest } from '../../wire/transfer/manifest.js';
import { Sealer, Unsealer } from '../../wire/transfer/seal.js';
import { readTransferMessage, writeTransferMessage } from '../../wire/transfer/packets.js';
import { HOP } from '../unit/cli/hops.js';
import { readVideoPacket, writeVideoPacket } from '../../wire/video/packets.js';
import { readPiece } from '../../wire/video/piece.js';
import { VIDEO_PACKETS } from '../unit/video/packets.js';
import { rendition } from '../unit/video/support.js';
import { anyPacket } from '../unit/tfmcc/packets.js';
import { anyHeaders, FORMS } from '../unit/wire/packet-forms.js';
import { messages as probes } from '../unit/wire/probe-messages.js';

export interface Parser {
  /** Valid input, to start from. */
  samples: Buffer[];
  /** Undefined, or a UsageError, for what it refuses. */
  read(bytes: Buffer): unknown;
  /** What was read must read the same once written again. */
  write?(value): Buffer;
  isText?: boolean;
}

const KEY = Buffer.from('a key that two machines share');
const NAME = Buffer.from('kit');
const unlessFault = (result) => (typeof result === 'string' ? undefined : result);
const into = (write, out = Buffer.alloc(70_000)) => out.subarray(0, write(out));
const encoded = (values, write, read): Parser => ({
  samples: values.map((value) => write(value)),
  write,
  read,
});

const echo = { id: 1, secret: 2, page: 0 };
const ceilings = [0xef010101, 0xff3en << 112n].map((address) => [address, 7]);
const announcement = {
  ...{ sizeBytes: 1e6, symbolBytes: 1400, blockSymbols: 512, statusSeconds: 2 },
  ...{ sha256: Buffer.alloc(32, 1), name: NAME },
};
const status = { state: 'receiving', progress: 0.5 };
const TRANSFER_MESSAGES = [
  { type: 'symbol', block: 1, id: 2, data: NAME },
  { type: 'announcement', announcement },
  { type: 'offer', offer: { ...announcement, edition: Buffer.alloc(8), ageSeconds: 1 } },
  { type: 'status', ...status },
  {
    type: 'report',
    report: {
      ...{ ...status, machine: 1, place: 2, missingSymbols: 3, symbolsPerSecond: 4, round: 5 },
      ...{ hostName: 'host', wanted: [5, 300, 70_000].map((first) => ({ first, count: 9 })) },
    },
  },
  { type: 'zeros', first: 70_000, count: 300 },
  { type: 'query', kind: 'pieces', wanted: [{ first: 300, count: 9 }] },
  { type: 'page', kind: 'spans', number: 300, data: NAME },
  ...['receipt', 'welcome', 'poll'].map((type) => ({ type, round: 1, from: 2, receivers: [3, 4] })),
].map((message) => ({ file: 1, ...message }));
const RELIABLE_MESSAGES = [
  ...['segment', 'repair'].map((type) => ({ type, index: 64, symbolId: 65, data: NAME })),
  ...[undefined, { sizeBytes: 9, sha256: Buffer.alloc(32, 1) }].map((end) => ({
    ...{ type: 'notice', segmentBytes: 1413, windowSegments: 128, oldest: 64, settled: 70, end },
    ...{ receivers: 2, reportGapSeconds: 0.01, heartbeatSeconds: 0.25 },
  })),
  { type: 'answer', answer: 'dropped', receivers: [3, 4] },
  {
    ...{ type: 'report', state: 'receiving', writtenSegments: 1, writtenBytes: 2, lossRatio: 0 },
    ...{ hostName: 'host', wanted: [5, 300, 70_000].map((first) => ({ first, count: 9 })) },
  },
].map((message) => ({ serial: 7, ...message }));
const MANIFEST = ['folder', 'file', 'link'].map((kind, index) => ({
  ...{ kind, parent: index === 0 ? TOP : 0, name: Buffer.from(kind), mode: 0o644, mtimeMs: 1 },
  ...{ sizeBytes: kind === 'file' ? 9 : 0, target: Buffer.from(kind === 'link' ? '..' : '') },
}));
const SHORT_VIDEO = rendition(0, { bitsPerSecond: 1, seconds: 0.16, keyFrameInterval: 2 });
const filter = new Filter();

export const PARSERS: Record<string, Parser> = {
  'IP packets at a filter': {
    samples: FAMILIES.flatMap((family) =>
      fc
        .sample(anyHeaders(family, 1000), 200)
        .map((packet) => FORMS[family].build(1, ...FORMS[family].hosts, packet)),
    ),
    read: (bytes) => filter.judge(bytes, 0, bytes.length),
  },
  // Not written again: a 64-bit clock is read as a double.
  probes: {
    samples: fc.sample(probes, 50).map((message) => encodeProbe(message)),
    read: (bytes) => unlessFault(decodeProbe(bytes)),
  },
  ceilings: encoded(
    [
      { type: 'request', ...echo, bytes: 100 },
      { type: 'report', ...echo, pages: 1, pageBytes: 100, ceilings },
    ],
    encodeCeilingMessage,
    (bytes) => unlessFault(decodeCeilingMessage(bytes)),
  ),
  traces: encoded(
    [
      { type: 'request', id: 1, secret: 2, destination: 1, source: 2, skipped: 1, route: [0, 3] },
      { type: 'reply', id: 1, secret: 2, hop: HOP },
    ],
    encodeTrace,
    (bytes) => unlessFault(decodeTrace(bytes)),
  ),
  'control requests': {
    samples: ['status', 'trace ff1e::1 2001:db8::1', 'trace 239.1.1.1'].map((s) => Buffer.from(s)),
    read: (bytes) => parseRequest(String(bytes)),
    write: (request) => Buffer.from(formatRequest(request)),
    isText: true,
  },
  'TFMCC packets': {
    samples: fc.sample(anyPacket, 100).map((packet) => into((out) => writePacket(out, packet))),
    read: readPacket,
  },
  'video packets': {
    samples: VIDEO_PACKETS.map((packet) =>
      into((out) => writeVideoPacket(out, packet), Buffer.alloc(92)),
    ),
    read: readVideoPacket,
  },
  'video pieces': { samples: cutAll([SHORT_VIDEO])[0].renditions, read: readPiece },
  'transport streams': { samples: [SHORT_VIDEO], read: (bytes) => spliceAll(cutAll([bytes]), [1]) },
  'transfer messages': encoded(TRANSFER_MESSAGES, writeTransferMessage, readTransferMessage),
  'messages of reliable streams': encoded(
    RELIABLE_MESSAGES,
    (message) => into((out) => writeReliableMessage(out, message)),
    readReliableMessage,
  ),
  manifests: encoded([MANIFEST], writeManifest, readManifest),
  'logs of hosts': {
    samples: [
      { place: 'p', host: 'h', id: 1, name: 'pc', address: '::1', seconds: 2, done: true },
    ].map((host) => Buffer.from(JSON.stringify(host))),
    read: (bytes) => readHostLog(String(bytes)),
    isText: true,
  },
  'sealed messages': {
    samples: [into((out) => new Sealer(KEY, Buffer.alloc(16, 1)).seal(NAME, out))],
    read: (bytes) => new Unsealer(KEY).open(bytes),
  },
  prefixes: {
    samples: ['239.1.0.0/16', 'ff3e::1:0/112', '::ffff:10.0.0.1'].map((text) => Buffer.from(text)),
    read: (bytes) => parsePrefix(String(bytes)),
    write: (prefix) => Buffer.from(formatPrefix(prefix)),
    isText: true,
  },
  configs: {
    samples: readdirSync('config/examples').map((name) => readFileSync(`config/examples/${name}`)),
    read: (bytes) => parseConfig(decodeText(bytes)),
    isText: true,
  },
  'recorded capacity': {
    samples: [
      '0\n5\n5\n40\n',
      'time (ms),rate (Mbit/s)\n0,1.5\n"1,500",0\n',
      'Zeit;Rate\n00:00:01,5;2 mbit\n00:00:02;1.000,5 kbit\n',
    ].map((text) => Buffer.from(text)),
    read: (bytes) => parseRecording(decodeText(bytes)).stepsUntil(10),
    isText: true,
  },
  scenarios: {
    samples: [...builtIns().values()].map((path) => readFileSync(path)),
    read: (bytes) => parseScenario(decodeText(bytes), 'fuzzed.yaml'),
    isText: true,
  },
};
