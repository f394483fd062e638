import { crowdOf, heartbeatSeconds } from '../../tfmcc/multirate/constants.js';
import {
  MAX_ECHOES,
  MAX_RENDITIONS,
  type VideoAnnouncement,
  type ViewerReport,
} from '../../wire/video/packets.js';

/** Beyond this many, the viewer that was heard longest ago is forgotten. */
export const MAX_VIEWERS = 4096;
/** A viewer has gone when it has missed this many reports, and this long has passed. */
const GONE = { heartbeats: 4, seconds: 2 };
/** A viewer is taken to wait for repairs for this long after it asked. */
const REQUEST_SECONDS = 1;

interface KnownViewer {
  report: ViewerReport;
  heardAt: number;
  /** By rendition: when it last asked for repairs. */
  requestedAt: number[];
}

/** What the viewers ask for, taken together. */
export interface AudienceDemand {
  /** How many renditions to send, from the lowest up. */
  renditions: number;
  /** The viewer whose unfiltered link keeps others from a better rendition, if there is one. */
  limitedBy: number | undefined;
  /** By rendition: the worst loss among the viewers that depend on it. */
  lossRatios: number[];
  /** By rendition: the most that gets through to any viewer that is asking for repairs of it. */
  repairRates: number[];
  probe: ViewerReport['probe'];
}

/** The viewers of one stream, and what each last reported. */
export class Audience {
  /** In the order in which they were last heard. */
  private readonly viewers = new Map<number, KnownViewer>();
  private readonly roundTrips = new Map<number, number>();

  get size(): number {
    return this.viewers.size;
  }

  get crowd(): number {
    return crowdOf(this.viewers.size);
  }

  onReport(viewer: number, report: ViewerReport, rttSeconds: number, now: number): void {
    const requestedAt = this.viewers.get(viewer)?.requestedAt ?? [];
    for (const { rendition } of report.requests) requestedAt[rendition] = now;
    this.viewers.delete(viewer);
    if (report.leaving) return this.forget(viewer);
    this.viewers.set(viewer, { report, heardAt: now, requestedAt });
    this.roundTrips.set(viewer, rttSeconds);
    if (this.viewers.size > MAX_VIEWERS) this.forget(this.viewers.keys().next().value as number);
  }

  /** The round-trip times that have waited longest to be told. */
  takeEchoes(): VideoAnnouncement['echoes'] {
    const echoes: VideoAnnouncement['echoes'] = [];
    for (const [viewer, rttSeconds] of this.roundTrips) {
      if (echoes.length === MAX_ECHOES) break;
      echoes.push({ viewer, rttSeconds });
      this.roundTrips.delete(viewer);
    }
    return echoes;
  }

  /** A probe has been sent, which answers every request for one. */
  onProbe(): void {
    for (const { report } of this.viewers.values()) report.probe = undefined;
  }

  /** As in a multi-rate session: the most that anyone can use, within the lowest limit. */
  demand(ladderSize: number, now: number): AudienceDemand {
    const lifetime = Math.max(GONE.seconds, GONE.heartbeats * heartbeatSeconds(this.crowd));
    let [wanted, limit] = [-1, MAX_RENDITIONS];
    let strictest: number | undefined;
    for (const [viewer, { report, heardAt }] of this.viewers) {
      if (now > heardAt + lifetime) {
        this.forget(viewer);
        continue;
      }
      wanted = Math.max(wanted, Math.min(report.wanted, ladderSize - 1));
      if (report.limit < limit) [limit, strictest] = [report.limit, viewer];
    }
    const top = Math.min(wanted, limit);
    const lossRatios = new Array<number>(ladderSize).fill(0);
    let probe: ViewerReport['probe'];
    const repairRates = new Array<number>(ladderSize).fill(0);
    for (const { report, requestedAt } of this.viewers.values()) {
      for (let rendition = 0; rendition <= top; rendition++) {
        if (!(now < requestedAt[rendition] + REQUEST_SECONDS)) continue;
        repairRates[rendition] = Math.max(repairRates[rendition], report.passedRate);
      }
      for (const rendition of [0, Math.min(report.wanted, top)]) {
        lossRatios[rendition] = Math.max(lossRatios[rendition], report.lossRatio);
      }
      // Only a viewer at the limit can tell whether its link bears a probe.
      const mayAsk = limit > top || report.limit === limit;
      if (mayAsk && (report.probe?.rate ?? 0) > (probe?.rate ?? 0)) probe = report.probe;
    }
    const limitedBy = limit < wanted ? strictest : undefined;
    return { renditions: top + 1, limitedBy, lossRatios, repairRates, probe };
  }

  private forget(viewer: number): void {
    this.viewers.delete(viewer);
    this.roundTrips.delete(viewer);
  }
}
