import { Filter } from '../../filter/packet-filter.js';
import { ControlLoop } from '../../filter/control-loop.js';
import { ArrivalCounter } from '../../probe/arrivals.js';
import type { Probe } from '../../probe/prober.js';
import type { QdiscReading } from '../../probe/qdisc-signal.js';
import { answer } from '../../probe/responder.js';
import { ipBytes } from '../../scenario/datagrams.js';
import type { Link } from '../../scenario/model.js';
import { PROBE_BYTES, type ProbeReply } from '../../wire/probe.js';
import { UNTAGGED } from '../../wire/tag-option.js';
import type { Network } from './network.js';
import type { Gate, Port } from './port.js';
import type { Packet } from './route.js';

const ETHERNET_HEADER_BYTES = 14;
const TAGGED_IP_HEADER_BYTES = 28;
/** Each link has two ends, so any address will do for either. */
const PEER = 1;

function readQdisc({ sentBytes, sentPackets, droppedPackets, qdisc }: Port): QdiscReading {
  const { backlogBytes = 0, backlogPackets = 0 } = qdisc ?? {};
  return { sentBytes, sentPackets, drops: droppedPackets, backlogBytes, backlogPackets };
}

/** The daemons at both ends of a filtered link: the product's filter, control loop and responder. */
export class FilteredLink implements Gate {
  readonly control: ControlLoop;
  private readonly filter = new Filter();
  private readonly arrivals: ArrivalCounter;

  constructor(network: Network, link: Link, { signal, settings }: NonNullable<Link['filter']>) {
    const { clock, variant } = network;
    const { b0, probeIntervalSeconds: intervalSeconds } = variant;
    const random = network.random(`filter ${link.name}`);
    const random32 = (): number => random() * 2 ** 32;
    const threshold = { ...settings, neighbor: signal === 'probes' ? PEER : undefined };
    this.control = new ControlLoop({ threshold, b0, intervalSeconds }, this.filter, 0, random32);
    this.arrivals = new ArrivalCounter(random32);
    const port = network.portsOf(link).forward;
    port.gate = this;

    // Probes share the data's queue, but both ends count them apart from it.
    const probes = network.route<Probe>(link.from, 'probe');
    const replies = network.route<ProbeReply>(link.to, 'probe');
    replies.join(link.from, ({ payload }) => this.control.onReply(payload, clock.now));
    probes.join(link.to, ({ payload: { request, tagged } }) => {
      if (tagged) this.arrivals.markProbe(PEER, request.id, clock.now);
      const payload = answer(request, this.arrivals.takeProbe(request.id), b0, clock.now);
      replies.send({ bytes: ipBytes(PROBE_BYTES, false), tag: UNTAGGED, payload });
    });
    clock.every(random() * intervalSeconds, intervalSeconds, () => {
      if (this.control.skipsIdleTick(clock.now)) return;
      const linkBytes = port.sentBytes + ETHERNET_HEADER_BYTES * port.sentPackets;
      for (const probe of this.control.tick(clock.now, { linkBytes, qdisc: readQdisc(port) })) {
        if (probe.tagged) this.filter.markProbe(probe.request.id);
        probes.send({ bytes: ipBytes(PROBE_BYTES, probe.tagged), tag: UNTAGGED, payload: probe });
      }
    });
  }

  get k(): number {
    return this.control.controller.k;
  }

  admit({ tag, bytes }: Packet, destination: number): boolean {
    return this.filter.admit(tag, bytes, destination, bytes - TAGGED_IP_HEADER_BYTES);
  }

  arrived({ bytes }: Packet, destination: number): void {
    this.arrivals.count(PEER, destination, bytes - TAGGED_IP_HEADER_BYTES);
  }
}
