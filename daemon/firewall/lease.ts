import { Heartbeat } from '../../kernel/firewall/heartbeat.js';
import type { Family } from '../../wire/ip/address.js';
import type { Log } from '../log.js';
import { LEASE_SECONDS } from './rules.js';

/** Beats that go unnoted, each just after the rules were found in place, before the lease is given up. */
const MAX_UNNOTED_BEATS = 2;

/** Sends the heartbeats without which the rules queue nothing, and checks that they count. */
export class Lease {
  works = true;
  private heartbeat: Heartbeat | undefined;
  private beatAt = NaN;
  private record: string | undefined;
  private unnotedBeats = 0;

  constructor(
    private readonly family: Family,
    private readonly log: Log,
  ) {}

  /** False if the rule that notes it seems to be gone. */
  renew(now: number, rulesInPlace: boolean): boolean {
    const heartbeat = (this.heartbeat ??= new Heartbeat(this.family));
    const lapsedSeconds = now - this.beatAt - LEASE_SECONDS;
    this.beatAt = now;
    if (lapsedSeconds > 0 && this.family === 'ipv4') {
      const text = `the daemon was kept from running, so for ${lapsedSeconds.toFixed(1)} s packets passed untagged and unfiltered`;
      this.log.limited('warning', text, 'lapse');
    }
    const outcome = heartbeat.beat();
    const record = heartbeat.record();
    const noted =
      outcome === 'dropped' && (record === undefined || (record !== '' && record !== this.record));
    this.record = record;
    if (noted) this.unnotedBeats = 0;
    else if (rulesInPlace && ++this.unnotedBeats >= MAX_UNNOTED_BEATS) {
      this.giveUp(
        `the ${this.family === 'ipv4' ? 'IPv4' : 'IPv6'} heartbeat on lo does not reach its rule`,
        'let UDP to port 9 on lo through',
      );
    }
    return noted;
  }

  /** The rules then queue packets whether or not the daemon runs. */
  giveUp(why: string, remedy: string): void {
    this.works = false;
    const effect = 'if this daemon hangs, its queues must fill before traffic flows on';
    this.log.condition(`${this.family} lease`, `${why}, so ${effect}; ${remedy}, and restart it`);
  }

  /** For a time without rules. */
  pause(): void {
    this.beatAt = NaN;
  }

  close(): void {
    this.heartbeat?.close();
  }
}
