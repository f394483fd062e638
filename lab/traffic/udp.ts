import { errno, libc, SystemError } from '../../kernel/ffi/libc.js';
import {
  growBuffer,
  openSocket,
  setOption,
  SOCK_DGRAM,
  sockaddr,
} from '../../kernel/sockets/socket.js';
import { UDP_FAMILIES, type UdpFamily } from '../../kernel/sockets/udp-family.js';
import { datagramsOf, leavesTagged, type PlannedDatagram } from '../../scenario/datagrams.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import { MeanSeries, type ReceiverTrace } from '../../scenario/results/trace.js';
import { seededRandom } from '../../math/random.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { dscpOf } from '../network/addresses.js';
import { listen } from './listener.js';
import { destinationOf, TTL, type LabRun, type MeasuredFlow } from './lab-run.js';
import { DatagramMeter } from './datagram-meter.js';

/** Where a payload says when it was sent, and in which layer. */
const PAYLOAD = { seconds: 0, layer: 8 };
/** Larger than any queue, so that on the source's own link the queue drops packets, not the socket. */
const SEND_BUFFER_BYTES = 16 << 20;

/** Datagrams from an ordinary socket, which knows nothing of tags unless the flow cheats. */
export async function runUdp(flow: Flow, labRun: LabRun): Promise<MeasuredFlow> {
  const { variant, clock } = labRun;
  const source = labRun.network.node(flow.from);
  const family = UDP_FAMILIES[flow.family];
  const fd = source.inside(() => openSocket(family.domain, SOCK_DGRAM, 0, 'a UDP socket'));
  try {
    const tagged = leavesTagged(flow, variant);
    if (tagged && flow.tagging === 'zero') tagEverythingZero(fd, family);
    const sent = new DatagramMeter(flow, variant);
    const random = seededRandom(labRun.seed, flow.name);
    labRun.pacer.add(datagramsOf(flow, tagged, random), senderOn(fd, flow, labRun, sent));
    const [receivers] = await Promise.all([
      Promise.all(flow.receivers.map((receiver) => receive(flow, receiver, labRun))),
      clock.until(labRun.endAt),
    ]);
    return { flow: { flow: flow.name, sent: sent.total, sentByLayer: sent.byLayer }, receivers };
  } finally {
    libc.close(fd);
  }
}

function tagEverythingZero(fd: number, family: UdpFamily): void {
  const option = Buffer.alloc(TAG_OPTION_BYTES);
  family.writeTag(option, 0, 0);
  setOption(fd, family.level, family.tagOption, option);
}

function senderOn(
  fd: number,
  flow: Flow,
  labRun: LabRun,
  sent: DatagramMeter,
): (next: PlannedDatagram) => void {
  growBuffer(fd, 'send', SEND_BUFFER_BYTES);
  const { level, multicastHops, trafficClass } = UDP_FAMILIES[flow.family];
  setOption(fd, level, multicastHops, TTL);
  const { address, ports } = destinationOf(flow, labRun);
  const targets = ports.map((port) => sockaddr({ address, port }));
  const byDscp = flow.layers.length > 0 && flow.layersBy === 'dscp';
  const payload = Buffer.alloc(Math.max(...flow.payloadBytes));
  return ({ payloadBytes, layer }) => {
    const now = labRun.clock.now();
    payload.writeDoubleBE(now, PAYLOAD.seconds);
    payload[PAYLOAD.layer] = layer;
    if (byDscp) setOption(fd, level, trafficClass, dscpOf(layer) << 2);
    const target = targets[byDscp ? 0 : layer];
    if (libc.sendto(fd, payload, payloadBytes, 0, target, target.length) < 0) {
      const { message } = new SystemError(`${flow.from} refused datagrams`, errno());
      labRun.remarks.add(`${message}; they count as sent and lost.`);
    }
    sent.add(now, payloadBytes, layer);
  };
}

async function receive(flow: Flow, receiver: Receiver, labRun: LabRun): Promise<ReceiverTrace> {
  const [arrived, delivered] = [
    new DatagramMeter(flow, labRun.variant),
    new DatagramMeter(flow, labRun.variant),
  ];
  const delay = new MeanSeries(labRun.variant);
  await listen(flow, receiver, labRun, (payload) => {
    const [sentAt, now] = [payload.readDoubleBE(PAYLOAD.seconds), labRun.clock.now()];
    arrived.add(now, payload.length);
    delay.add(now, now - sentAt);
    delivered.add(sentAt, payload.length, payload[PAYLOAD.layer]);
  });
  return {
    flow: flow.name,
    node: receiver.node,
    rate: arrived.total,
    delaySeconds: delay.series,
    delivered: delivered.total,
    deliveredByLayer: delivered.byLayer,
  };
}
