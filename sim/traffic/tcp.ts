import type { Random } from '../../math/random.js';
import { sum } from '../../math/statistics.js';
import { tcpHeaderBytes } from '../../scenario/datagrams.js';
import type { Flow } from '../../scenario/model.js';
import { UNTAGGED } from '../../wire/tag/option.js';
import { DelayLine } from '../delay-line.js';
import type { SimNetwork } from '../net/network.js';
import { Bbr } from '../tcp/bbr.js';
import type { CongestionControl } from '../tcp/congestion-control.js';
import { Cubic } from '../tcp/cubic.js';
import { Reno } from '../tcp/loss-based.js';
import { type Ack, handshakeAt, type TcpSegment, TcpReceiver } from '../tcp/receiver.js';
import { TcpSender } from '../tcp/sender.js';
import { Meter, type Source } from './source.js';

/** TCP small queues: how many segments of one flow its own host's egress queue may hold. */
const SMALL_QUEUE_SEGMENTS = 3;
/** Programs started together do not connect in the same instant. */
const START_JITTER_SECONDS = 0.05;

/**
 * The kernel answers a segment and acts on an ACK at once, so only the path adds jitter. On a LAN,
 * TCP therefore refills its own slot in a full queue before a program's next datagram can.
 */
const ACK_JITTER = { leastSeconds: 50e-6, partOfRtt: 0.1, mostSeconds: 0.001 };

function controlFor(
  { kind }: Flow,
  rttSeconds: number,
  now: number,
  random: Random,
): CongestionControl {
  if (kind === 'bbr') return new Bbr(rttSeconds, now, random);
  return kind === 'cubic' ? new Cubic() : new Reno();
}

/** One bulk TCP connection. */
export function startTcp(network: SimNetwork, flow: Flow): Source {
  const { clock, variant } = network;
  const [{ node, joinAt, leaveAt }] = flow.receivers;
  const random = network.random(`flow ${flow.name}`);
  const headerBytes = tcpHeaderBytes(flow.family);
  const bytes = flow.payloadBytes[0] + headerBytes;
  const route = network.routeOf<TcpSegment>(flow);
  const back = network.route<Ack>(node, 'tcp', flow.family);
  const sent = new Meter(variant);
  const rate = new Meter(variant);

  const connect = (): void => {
    const rttSeconds = 2 * sum(network.path(flow.from, node).map((port) => port.delaySeconds));
    const { leastSeconds, partOfRtt, mostSeconds } = ACK_JITTER;
    const jitterSeconds = Math.min(leastSeconds + partOfRtt * rttSeconds, mostSeconds);
    const handshakeSeconds = rttSeconds + jitterSeconds;
    const handshake = handshakeAt(clock.now);
    const acks = new DelayLine<Ack>(clock, (ack) =>
      back.send({ bytes: headerBytes, tag: UNTAGGED, payload: ack }),
    );
    const receiver = new TcpReceiver(clock, handshake, (ack) =>
      acks.push(ack, random() * jitterSeconds),
    );
    route.join(node, ({ payload }) => {
      if (receiver.onSegment(payload)) rate.add(clock.now, bytes);
    });
    const [uplink] = route.roots;
    const { qdisc } = network.path(flow.from, node)[0].shape;
    // With `fq` on its host, TCP hands segments over early and leaves the pacing to it.
    if (qdisc === 'fq') uplink.pacingBitsPerSecond = flow.bitsPerSecond;
    const control = controlFor(flow, handshakeSeconds, clock.now, random);
    const sender = new TcpSender(clock, handshake, handshakeSeconds, control, {
      maxRate: qdisc === 'fq' ? Infinity : flow.bitsPerSecond / (8 * bytes),
      // netem frees a socket of what it delays, so small queues do not hold the sender back.
      hasRoom: () => qdisc === 'netem' || uplink.queuedPackets < SMALL_QUEUE_SEGMENTS,
      send(segment) {
        sent.add(clock.now, bytes);
        route.send({ bytes, tag: UNTAGGED, payload: segment });
      },
    });
    back.join(flow.from, ({ payload }) => sender.onAck(payload));
    uplink.onDeparture = () => sender.transmit();
    clock.at(clock.now + handshakeSeconds, () => sender.transmit());
    clock.at(Math.min(flow.stopAt, leaveAt), () => sender.stop());
  };
  clock.at(Math.max(flow.startAt, joinAt) + random() * START_JITTER_SECONDS, connect);

  return {
    flow,
    route,
    trace: { flow: flow.name, sent: sent.series },
    receivers: [{ flow: flow.name, node, rate: rate.series }],
  };
}
