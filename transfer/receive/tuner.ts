import { EventEmitter, on } from 'node:events';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import { EDITION_BYTES, type Offer } from '../../wire/transfer/offer.js';
import { isSealed } from '../../wire/transfer/seal.js';
import { TRANSFER_VERSION, type TransferMessage } from '../../wire/transfer/packets.js';
import { quoteName } from '../disk/file-name.js';
import { Envelope } from '../envelope.js';
import { TransferError } from '../errors.js';

/** Every sender on the group makes its offer within this time. */
const SURVEY_SECONDS = 0.25;
const FORGET_SECONDS = 1;
const MAX_SENDERS = 64;
const MAX_PASSED_SESSIONS = 1024;
/** An offer this old, of a sender that is no carousel, may well have been forgotten. */
const STALE_SECONDS = 60;

/** A sender, and what it last offered. */
export interface Station {
  session: number;
  address: string;
  file: number;
  offer: Offer;
  /** False for a sender of release 0.1, which knows neither reports nor polls. */
  polls: boolean;
  sealed: boolean;
  heardSeconds: number;
}

/** An announcement is read as an offer with nothing more to say. */
export function offerIn(message: TransferMessage): Offer | undefined {
  if (message.type === 'offer') return message.offer;
  if (message.type !== 'announcement') return undefined;
  const { announcement } = message;
  const edition = announcement.sha256.subarray(0, EDITION_BYTES);
  const unsaid = { archive: false, carousel: false, attributes: undefined, ageSeconds: Infinity };
  return { ...announcement, edition, ...unsaid };
}

interface TunerSettings {
  key?: Buffer;
  name?: string;
  onWarning: (message: string) => void;
}

/** Hears the offers on a group, and picks the newest of those that are wanted. */
export class Tuner extends EventEmitter<{ offer: [station: Station] }> {
  readonly envelope: Envelope;
  private readonly stations = new Map<number, Station>();
  private readonly passed = new Set<number>();
  private readonly startSeconds = monotonicSeconds();
  private warnedOfVersion = false;

  constructor(
    readonly receiver: DatagramReceiver,
    private readonly settings: TunerSettings,
  ) {
    super();
    this.envelope = new Envelope(settings.key);
    receiver.on('overheard', (bytes, session, address) =>
      this.onOverheard(bytes, session, address),
    );
  }

  /** This sender will not be picked again. */
  pass(session: number): void {
    this.stations.delete(session);
    this.passed.add(session);
    if (this.passed.size > MAX_PASSED_SESSIONS) this.passed.delete([...this.passed][0]);
  }

  /** Picks a sender only as it speaks, so never one that has gone. */
  async next(signal: AbortSignal, timeoutSeconds?: number): Promise<Station> {
    const waiting = new AbortController();
    const timer = timeoutSeconds === undefined ? undefined : this.timeOut(waiting, timeoutSeconds);
    const stop = AbortSignal.any([signal, waiting.signal]);
    try {
      for await (const [station] of on(this, 'offer', { signal: stop }) as AsyncIterable<
        [Station]
      >) {
        if (this.isChoice(station)) return station;
      }
    } catch (error) {
      if (!stop.aborted) throw error;
    } finally {
      clearTimeout(timer);
    }
    throw stop.reason;
  }

  private timeOut(waiting: AbortController, seconds: number): NodeJS.Timeout {
    const { name } = this.settings;
    const what = name === undefined ? 'no file' : `no file named ${quoteName(name)}`;
    const error = new TransferError(
      'failed',
      `${what} was announced for ${formatDuration(seconds)}`,
    );
    return setTimeout(() => waiting.abort(error), Math.min(1000 * seconds, 2 ** 31 - 1));
  }

  private isChoice(station: Station): boolean {
    const now = monotonicSeconds();
    const begunOf = ({ heardSeconds, offer }: Station): number => heardSeconds - offer.ageSeconds;
    // One that began after we did is the newest. Otherwise the others must have their say first.
    if (begunOf(station) < this.startSeconds && now < this.startSeconds + SURVEY_SECONDS)
      return false;
    const rivals = [...this.stations.values()].filter(
      (other) =>
        other.session !== station.session &&
        this.isWanted(other) &&
        now - other.heardSeconds < FORGET_SECONDS,
    );
    if (rivals.some((other) => begunOf(other) > begunOf(station))) return false;

    const { onWarning, name } = this.settings;
    const { ageSeconds, carousel } = station.offer;
    for (const other of rivals) onWarning(`passing over ${describe(other)}: --name chooses a file`);
    if (name === undefined && !carousel && station.polls && ageSeconds > STALE_SECONDS) {
      onWarning(
        `${describe(station)} has been on offer for ${formatDuration(ageSeconds)}: --name guards against a forgotten sender`,
      );
    }
    return true;
  }

  private isWanted({ offer }: Station): boolean {
    return offer.name.toString() === (this.settings.name ?? offer.name.toString());
  }

  private onOverheard(bytes: Buffer, session: number, address: string): void {
    if (this.passed.has(session)) return;
    if (bytes[0] > TRANSFER_VERSION && !this.warnedOfVersion) {
      this.warnedOfVersion = true;
      this.settings.onWarning(
        `ignoring a transfer in format ${bytes[0]}; this one reads ${TRANSFER_VERSION}`,
      );
    }
    const message = this.envelope.read(bytes);
    const offer = message && offerIn(message);
    const known = this.stations.get(session);
    if (!offer || (known?.polls && message.type !== 'offer')) return;
    const station = {
      ...{ session, address, offer, file: message.file },
      ...{
        polls: message.type === 'offer',
        sealed: isSealed(bytes),
        heardSeconds: monotonicSeconds(),
      },
    };
    this.stations.delete(session);
    this.stations.set(session, station);
    if (this.stations.size > MAX_SENDERS) this.stations.delete([...this.stations.keys()][0]);
    if (this.isWanted(station)) this.emit('offer', station);
    else if (!known)
      this.settings.onWarning(`passing over ${describe(station)}, which is not the name asked for`);
  }
}

export function describe({ offer, address }: Station): string {
  return `${quoteName(offer.name.toString())} from ${address}`;
}
