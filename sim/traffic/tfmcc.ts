import { ipBytes, leavesTagged } from '../../scenario/datagrams.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import type { FlowTrace, ReceiverTrace } from '../../scenario/results/trace.js';
import { FlowTagger } from '../../tagger/flow-tagger.js';
import { ReceiverState } from '../../tfmcc/receiver/state.js';
import { SenderState } from '../../tfmcc/sender/state.js';
import { UNTAGGED } from '../../wire/tag/option.js';
import { prioritize } from '../../wire/tag/priority.js';
import { tagOfRate } from '../../wire/tag/units.js';
import { DATA_HEADER_BYTES, FEEDBACK_BYTES } from '../../wire/tfmcc/codec.js';
import type { Feedback, SenderHeader } from '../../wire/tfmcc/codec.js';
import { Timer } from '../clock.js';
import type { SimNetwork } from '../net/network.js';
import type { DeliveryTree } from '../net/delivery-tree.js';
import type { Random } from '../../math/random.js';
import { HOST_JITTER_SECONDS, Meter, Reception, type Source } from './source.js';

interface SentTfmccPacket {
  header: SenderHeader;
  atSeconds: number;
  /** 0 for a beacon. */
  dataBytes: number;
}

/** The product's TFMCC sender and receivers, with virtual sockets and timers. */
export class TfmccSession implements Source {
  readonly route: DeliveryTree<SentTfmccPacket>;
  readonly trace: FlowTrace;
  readonly receivers: ReceiverTrace[];
  readonly sender: SenderState;
  /** Those who are listening now. A receiver's id is its place in the flow's list. */
  readonly members = new Set<ReceiverState>();
  /** Each is called after the sender has sent a packet, or taken the given report. */
  readonly watchers: ((report?: Feedback) => void)[] = [];
  private readonly random: Random;
  private readonly tagger: FlowTagger | undefined;
  private readonly sent: Meter;
  private readonly dataBytes: number;
  private readonly beaconBytes: number;
  private readonly timer = new Timer(() => this.send());
  private lateSeconds = 0;

  constructor(
    private readonly network: SimNetwork,
    readonly flow: Flow,
  ) {
    const { variant, clock } = network;
    const tagged = leavesTagged(flow, variant);
    this.random = network.random(`flow ${flow.name}`);
    this.route = network.routeOf(flow);
    const { weight, guarantee } = flow;
    this.tagger = tagged
      ? new FlowTagger({ b0: variant.b0, weight, guarantee }, this.random)
      : undefined;
    this.dataBytes = ipBytes(flow.payloadBytes[0], tagged, flow.family);
    this.beaconBytes = ipBytes(DATA_HEADER_BYTES, tagged, flow.family);
    this.sender = new SenderState(
      {
        packetBytes: this.dataBytes,
        multirate: flow.multirate,
        tag: tagged,
        minRate: flow.minBitsPerSecond,
        maxRate: flow.bitsPerSecond < Infinity ? flow.bitsPerSecond : undefined,
      },
      flow.startAt,
    );
    this.sent = new Meter(variant);
    this.trace = { flow: flow.name, sent: this.sent.series, clr: [] };
    this.receivers = flow.receivers.map((receiver, id) => {
      const reception = new Reception(variant, flow, receiver);
      clock.at(receiver.joinAt, () => this.join(receiver, id, reception));
      return reception.trace;
    });
    clock.set(this.timer, flow.startAt);
  }

  private send(): void {
    const { now } = this.network.clock;
    const { sender } = this;
    if (now >= this.flow.stopAt) return;
    do {
      const dataBytes = sender.nextSendSeconds <= now ? this.dataBytes : 0;
      const tagRate = dataBytes > 0 ? sender.nextTagRate(now) : undefined;
      const header = dataBytes > 0 ? sender.send(dataBytes, now) : sender.beacon(now);
      const bytes = dataBytes || this.beaconBytes;
      this.sent.add(now, dataBytes);
      const tag = this.tag(bytes, header.multirate ? (tagRate ?? 0) : undefined);
      this.route.send({ bytes, tag, payload: { header, atSeconds: now, dataBytes } });
    } while (sender.nextSendSeconds <= now);
    this.lateSeconds = this.random() * HOST_JITTER_SECONDS;
    this.afterSenderEvent();
  }

  private tag(bytes: number, tagRate: number | undefined): number {
    const { clock } = this.network;
    const { b0 } = this.network.variant;
    const { weight, guarantee } = this.flow;
    if (!this.tagger) return UNTAGGED;
    return tagRate === undefined
      ? this.tagger.tag(clock.now, bytes)
      : prioritize(tagOfRate(tagRate, b0), weight, tagOfRate(guarantee, b0));
  }

  private afterSenderEvent(report?: Feedback): void {
    const { sender, trace, network } = this;
    const dueAt = Math.min(sender.nextSendSeconds, sender.beaconSeconds);
    network.clock.set(this.timer, dueAt + this.lateSeconds);
    const node = sender.clr ? this.flow.receivers[sender.clr.report.receiver].node : null;
    if (node !== (trace.clr?.at(-1)?.node ?? null)) {
      trace.clr?.push({ atSeconds: network.clock.now, node });
    }
    for (const watcher of this.watchers) watcher(report);
  }

  private join({ node, leaveAt, killed }: Receiver, id: number, reception: Reception): void {
    const { network, flow } = this;
    const { clock } = network;
    const state = new ReceiverState({ id, biasedTimers: flow.biasedTimers }, this.random);
    const back = network.route<Feedback>(node, 'udp', flow.family);
    back.join(flow.from, ({ payload }) => {
      if (clock.now >= flow.stopAt) return;
      this.sender.onFeedback(payload, clock.now);
      this.afterSenderEvent(payload);
    });
    const answer = (payload: Feedback | undefined): void => {
      if (payload)
        back.send({ bytes: ipBytes(FEEDBACK_BYTES, false, flow.family), tag: UNTAGGED, payload });
    };
    const timer = new Timer(() => {
      answer(state.poll(clock.now));
      clock.set(timer, state.deadlineSeconds);
    });
    const leave = this.route.join(node, ({ payload: { header, atSeconds, dataBytes } }) => {
      if (dataBytes === 0) state.onBeacon(header, clock.now);
      else {
        state.onData(header, dataBytes, clock.now);
        reception.add(clock.now, atSeconds, dataBytes);
      }
      clock.set(timer, state.deadlineSeconds);
    });
    this.members.add(state);
    clock.at(leaveAt, () => {
      leave();
      clock.cancel(timer);
      this.members.delete(state);
      if (!killed) answer(state.leave(clock.now));
    });
  }
}
