import { DEFAULT_BURST_SECONDS } from '../../config/tagger-keys.js';
import {
  datagramsOf,
  leavesTagged,
  packetSizes,
  tagGoesInHeader,
} from '../../scenario/datagrams.js';
import type { Flow } from '../../scenario/model.js';
import { FlowTagger } from '../../tagger/flow-tagger.js';
import { packTag, unpackTag } from '../../wire/tag/header.js';
import { UNTAGGED } from '../../wire/tag/option.js';
import { Timer } from '../clock.js';
import type { SimNetwork } from '../net/network.js';
import { HOST_JITTER_SECONDS, Meter, Reception, type Source } from './source.js';

const VIDEO_FRAMES_PER_SECOND = 25;
/** The clock can pause only between events, and a frame may be millions of datagrams. */
const MAX_SENDS_AN_EVENT = 1000;

/** What the fragments of one datagram share. */
interface SentUdpDatagram {
  atSeconds: number;
  layer: number;
  bytes: number;
  fragments: number;
}

/** A program that sends whatever happens, behind its host's tagger. */
export function startUdp(network: SimNetwork, given: Flow): Source {
  const { clock, variant } = network;
  const flow =
    given.kind === 'ffmpeg' ? { ...given, framesPerSecond: VIDEO_FRAMES_PER_SECOND } : given;
  const random = network.random(`flow ${flow.name}`);
  const route = network.routeOf<SentUdpDatagram>(flow);
  const tagged = leavesTagged(flow, variant);
  const layers = flow.layers.map((layer) => layer.reservedBitsPerSecond);
  const { sizeRule, weight, guarantee } = flow;
  const tagger = new FlowTagger(
    { b0: variant.b0, sizeRule, weight, guarantee, layers, burstSeconds: DEFAULT_BURST_SECONDS },
    random,
  );
  const sent = new Meter(variant);
  const sentByLayer = layers.map(() => new Meter(variant));
  const sizes = new Map(flow.payloadBytes.map((size) => [size, packetSizes(flow, size, tagged)]));

  const send = (payloadBytes: number, layer: number): void => {
    const fragments = sizes.get(payloadBytes) as number[];
    let bytes = 0;
    for (const size of fragments) bytes += size;
    const payload = { atSeconds: clock.now, layer, bytes, fragments: fragments.length };
    const honest = tagged && flow.tagging === 'honest';
    const exact = honest ? tagger.tag(clock.now, bytes, layer) : tagged ? 0 : UNTAGGED;
    const isTagInHeader = tagged && tagGoesInHeader(payloadBytes, flow);
    const tag = isTagInHeader ? unpackTag(packTag(exact)) : exact;
    clock.events += fragments.length;
    sent.add(clock.now, bytes);
    if (layers.length > 0) sentByLayer[layer].add(clock.now, bytes);
    const portOffset = flow.layersBy === 'port' ? layer : 0;
    for (const size of fragments)
      route.send({ bytes: size, tag, payload, portOffset, isTagInHeader });
  };

  // The program wakes a little late, and then sends all that is due.
  const datagrams = datagramsOf(flow, tagged, random);
  let next = datagrams.next().value;
  const sleep = (): void => {
    if (next) clock.set(timer, next.atSeconds + random() * HOST_JITTER_SECONDS);
  };
  const timer = new Timer(() => {
    for (let sends = 0; next && next.atSeconds <= clock.now; next = datagrams.next().value) {
      if (sends++ === MAX_SENDS_AN_EVENT) return clock.set(timer, clock.now);
      send(next.payloadBytes, next.layer);
    }
    sleep();
  });
  sleep();

  const receivers = flow.receivers.map((receiver) => {
    const reception = new Reception(variant, flow, receiver);
    let assembling: SentUdpDatagram | undefined;
    let missing = 0;
    // Unicast goes on arriving, heard or not.
    if (!flow.multicast) route.join(receiver.node, () => {});
    clock.at(receiver.joinAt, () => {
      const leave = route.join(receiver.node, ({ payload }) => {
        if (payload !== assembling) missing = payload.fragments;
        assembling = payload;
        if (--missing > 0) return;
        reception.add(clock.now, payload.atSeconds, payload.bytes, payload.layer);
      });
      clock.at(receiver.leaveAt, leave);
    });
    return reception.trace;
  });

  const trace = {
    flow: flow.name,
    sent: sent.series,
    ...(layers.length > 0 && { sentByLayer: sentByLayer.map((meter) => meter.series) }),
  };
  return { flow, route, trace, receivers };
}
