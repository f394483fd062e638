import fc from 'fast-check';
import { LOSS_FLOAT, RATE_FLOAT, RTT_FLOAT, timestampOf } from '../../../wire/tfmcc/numbers.js';

/** A sender's header stamped at `seconds`. */
export const headerAt = (seconds, fields = {}) => ({
  sequence: 0,
  timestamp: timestampOf(seconds),
  round: 0,
  suppressionRate: RATE_FLOAT.max,
  sendingRate: 1_228_800,
  maxRttSeconds: 0.128,
  slowStart: false,
  asm: false,
  echo: undefined,
  ...fields,
});

/** A report that reaches the sender at `seconds` over a path of `rtt`. */
export const reportAt = (seconds, { rtt = 0.1, ...fields } = {}) => ({
  receiver: 1,
  round: 0,
  timestamp: timestampOf(seconds),
  echoTimestamp: timestampOf(seconds - rtt),
  rate: 1_228_800,
  rttSeconds: rtt,
  lossEventRate: 0,
  haveRtt: true,
  haveLoss: true,
  leave: false,
  isClr: false,
  ...fields,
});

export const positionAt = (offset, fields = {}) => ({
  offset,
  content: 0,
  repaired: false,
  end: false,
  fixedRate: false,
  part: 0,
  ...fields,
});

const record = (model) => fc.record(model, { noNullPrototype: true });
const bits = (count) => fc.integer({ min: 0, max: 2 ** count - 1 });
const flags = (...names) => Object.fromEntries(names.map((name) => [name, fc.boolean()]));
const rate = bits(12).map(RATE_FLOAT.decode);
const rtt = bits(8).map(RTT_FLOAT.decode);
const payload = fc
  .uint8Array({ minLength: 1, maxLength: 64, size: 'max' })
  .map((bytes) => Buffer.from(bytes));

const fromSender = {
  header: record({
    sequence: bits(32),
    timestamp: bits(32),
    round: bits(8),
    suppressionRate: rate,
    sendingRate: rate,
    maxRttSeconds: rtt,
    ...flags('slowStart', 'asm'),
    multirate: fc.option(record({ crowd: bits(2), ...flags('inRuns', 'outOfTurn') }), {
      nil: undefined,
    }),
    echo: fc.option(record({ receiver: bits(32), value: bits(32), ...flags('isClr', 'isRtt') }), {
      nil: undefined,
    }),
  }),
  position: record({
    offset: bits(48),
    content: bits(8),
    part: bits(2),
    ...flags('repaired', 'end', 'fixedRate'),
  }),
};

export const anyPacket = fc.oneof(
  ...Object.entries({
    data: { ...fromSender, payload },
    beacon: { ...fromSender, payload: fc.constant(Buffer.alloc(0)) },
    feedback: {
      feedback: record({
        receiver: bits(32),
        round: bits(8),
        timestamp: bits(32),
        echoTimestamp: bits(32),
        rate,
        usableRate: fc.option(rate, { nil: undefined }),
        rttSeconds: rtt,
        lossEventRate: bits(8).map((code) => code && LOSS_FLOAT.decode(code)),
        ...flags('haveRtt', 'haveLoss', 'leave', 'isClr'),
      }),
    },
    repair: {
      repair: record({ firstSequence: bits(32), count: bits(16), symbolId: bits(16) }),
      payload,
    },
    message: { receiver: bits(32), payload },
  }).map(([type, model]) => record({ type: fc.constant(type), session: bits(32), ...model })),
);
