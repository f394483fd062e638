import { errno, libc, SystemError } from '../../kernel/ffi/libc.js';
import {
  AF_INET,
  growBuffer,
  IP_OPT,
  openSocket,
  setOption,
  SOCK_DGRAM,
  SOCKADDR_IN_BYTES,
  sockaddrIn,
  SOL_IP,
} from '../../kernel/sockets/socket.js';
import { datagramsOf, leavesTagged, type Datagram } from '../../scenario/datagrams.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import type { ReceiverTrace } from '../../scenario/results/trace.js';
import { seededRandom } from '../../math/random.js';
import { parseAddress } from '../../wire/ipv4.js';
import { TAG_OPTION_BYTES, writeTagOption } from '../../wire/tag-option.js';
import { dscpOf } from '../network/addresses.js';
import { listen } from './listener.js';
import { destinationOf, TTL, type Stage, type Traffic } from './stage.js';
import { Tally } from './tally.js';

/** Where a payload says when it was sent, and in which layer. */
const PAYLOAD = { seconds: 0, layer: 8 };
/** More than a link's queue holds, so that on the source's own link the queue does the dropping. */
const SEND_BUFFER_BYTES = 16 << 20;

/** Datagrams from an ordinary socket, which knows nothing of tags unless the flow cheats. */
export async function runUdp(flow: Flow, stage: Stage): Promise<Traffic> {
  const { variant, clock } = stage;
  const source = stage.network.node(flow.from);
  const fd = source.inside(() => openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket'));
  try {
    const tagged = leavesTagged(flow, variant);
    if (tagged && flow.tagging === 'zero') tagEverythingZero(fd);
    const sent = new Tally(flow, variant);
    const random = seededRandom(stage.seed, flow.name);
    stage.pacer.add(datagramsOf(flow, tagged, random), senderOn(fd, flow, stage, sent));
    const [receivers] = await Promise.all([
      Promise.all(flow.receivers.map((receiver) => receive(flow, receiver, stage))),
      clock.until(stage.endSeconds),
    ]);
    return { flow: { flow: flow.name, sent: sent.total, sentByLayer: sent.byLayer }, receivers };
  } finally {
    libc.close(fd);
  }
}

function tagEverythingZero(fd: number): void {
  const option = Buffer.alloc(TAG_OPTION_BYTES);
  writeTagOption(option, 0, 0);
  setOption(fd, SOL_IP, IP_OPT.OPTIONS, option);
}

function senderOn(fd: number, flow: Flow, stage: Stage, sent: Tally): (next: Datagram) => void {
  growBuffer(fd, 'send', SEND_BUFFER_BYTES);
  setOption(fd, SOL_IP, IP_OPT.MULTICAST_TTL, TTL);
  const { address, ports } = destinationOf(flow, stage);
  const targets = ports.map((port) => sockaddrIn(parseAddress(address) ?? 0, port));
  const byDscp = flow.layers.length > 0 && flow.layersBy === 'dscp';
  const payload = Buffer.alloc(Math.max(...flow.payloadBytes));
  return ({ payloadBytes, layer }) => {
    const now = stage.clock.now();
    payload.writeDoubleBE(now, PAYLOAD.seconds);
    payload[PAYLOAD.layer] = layer;
    if (byDscp) setOption(fd, SOL_IP, IP_OPT.TOS, dscpOf(layer) << 2);
    const target = targets[byDscp ? 0 : layer];
    if (libc.sendto(fd, payload, payloadBytes, 0, target, SOCKADDR_IN_BYTES) < 0) {
      const { message } = new SystemError(`${flow.from} refused datagrams`, errno());
      stage.remarks.add(`${message}; they count as sent and lost.`);
    }
    sent.add(now, payloadBytes, layer);
  };
}

async function receive(flow: Flow, receiver: Receiver, stage: Stage): Promise<ReceiverTrace> {
  const [arrived, delivered] = [new Tally(flow, stage.variant), new Tally(flow, stage.variant)];
  await listen(flow, receiver, stage, (payload) => {
    arrived.add(stage.clock.now(), payload.length);
    delivered.add(payload.readDoubleBE(PAYLOAD.seconds), payload.length, payload[PAYLOAD.layer]);
  });
  return {
    flow: flow.name,
    node: receiver.node,
    rate: arrived.total,
    delivered: delivered.total,
    deliveredByLayer: delivered.byLayer,
  };
}
