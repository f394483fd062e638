import type { FlowPacket } from '../../kernel/capture/flow-tap.js';
import { tracePort } from '../../config/schema.js';
import { isMulticast, type Address } from '../../wire/ip/address.js';
import { headerBytes, read16 } from '../../wire/ip/ipv4.js';
import { findUpperLayer } from '../../wire/ip/ipv6.js';
import type { HopFilter, HopReport, TraceRequest } from '../../wire/neighbor/trace.js';
import type { Context, DaemonSettings } from '../context.js';
import { DETOUR_INTERFACES } from '../tagger/ebpf/detour.js';
import { FarRouters } from './far-routers.js';
import { trafficReport } from './hop.js';
import { Surveys, type TrafficSurvey } from './survey.js';
import { originOf, type OnLink, type Origin } from './upstream.js';

/** A report shows a survey no older than this. */
const REPORT_AGE_SECONDS = 1;
/** To pass a request on, the survey made when this trace came by will do. */
const RELAY_AGE_SECONDS = 60;

/** What the daemon's other roles know. */
export interface TraceSources {
  filterFor(destination: Address, linkIndex: number, asker: Address): HopFilter | null;
  /** The routers that probe this machine. */
  probers(): OnLink[];
}

/** Who asks. Where the trace starts there is no interface, and no address. */
export interface TraceRequester extends Partial<OnLink> {
  /** It is a neighbour on an interface that the config names for probes. */
  trusted: boolean;
}

export type TraceStep = { hop: HopReport } | { passTo: OnLink; skipped: number };

/** Decides what one request leads to: a report, the same request one hop further up, or nothing. */
export class Tracer {
  private readonly surveys: Surveys;
  private readonly farRouters = new FarRouters();

  constructor(
    public settings: DaemonSettings,
    private readonly context: Context,
    private readonly sources: TraceSources,
  ) {
    this.surveys = new Surveys(context, (packet) => this.isTraffic(packet));
  }

  step(request: TraceRequest, asker: TraceRequester): TraceStep | undefined {
    const { destination, route } = request;
    const maxAgeSeconds = route.length === 0 ? REPORT_AGE_SECONDS : RELAY_AGE_SECONDS;
    const survey = this.surveys.get(destination, maxAgeSeconds, asker.trusted);
    if (!survey) return undefined;
    const leaving = survey.streams.filter(
      ({ outgoing, linkIndex, source }) =>
        outgoing && linkIndex === asker.linkIndex && source === (request.source ?? source),
    );
    // Others learn only about tagged traffic that is being sent their way.
    if (!asker.trusted && !leaving.some(({ isTagged }) => isTagged)) return undefined;

    const probers = this.sources.probers().filter(({ linkIndex }) => linkIndex !== asker.linkIndex);
    const source = request.source ?? leaving.at(0)?.source;
    const origin = originOf(destination, source, survey, probers, this.context);
    if (route.length === 0) return { hop: this.report(destination, origin, asker, survey) };
    const [skipped] = route;
    const passTo = skipped === 0 ? origin.upstream : this.farRouter(skipped, origin);
    return passTo && { passTo, skipped };
  }

  close(): void {
    this.surveys.close();
    this.farRouters.close();
  }

  private farRouter(skipped: number, { source, upstream }: Origin): OnLink | undefined {
    const isAllowed = this.settings.config.probe.trace === 'on';
    if (!isAllowed || !upstream || source === undefined || isMulticast(source)) return undefined;
    return this.farRouters.after(skipped, source);
  }

  private report(
    destination: Address,
    origin: Origin,
    asker: TraceRequester,
    survey: TrafficSurvey,
  ): HopReport {
    const { linkIndex, address = 0 } = asker;
    const isUpstream = (prober: OnLink): boolean => prober.address === origin.upstream?.address;
    return {
      ...trafficReport(destination, origin, linkIndex, survey, this.context),
      upstreamProbes: this.sources.probers().some(isUpstream),
      beyond: this.farRouters.beyond(origin.source),
      filter:
        linkIndex === undefined ? null : this.sources.filterFor(destination, linkIndex, address),
    };
  }

  /** Probes and traces go to a unicast destination too, and the tagger's detour shows packets twice. */
  private isTraffic({ packet, linkIndex }: FlowPacket): boolean {
    const link = this.context.linkAt(linkIndex);
    if (!link || link.loopback || DETOUR_INTERFACES.includes(link.name)) return false;
    const { config } = this.settings;
    const isIpv6 = packet[0] >> 4 === 6;
    const udpAt = isIpv6 ? findUpperLayer(packet, 0, packet.length)?.at : headerBytes(packet, 0);
    const ports = udpAt === undefined ? [] : [read16(packet, udpAt), read16(packet, udpAt + 2)];
    return !ports.includes(config.probe.port) && !ports.includes(tracePort(config));
  }
}
