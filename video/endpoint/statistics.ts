// Rates are bit/s of whole IP packets. Counts run from the start. Renditions count from 1.
import type { Ignored } from '../../tfmcc/endpoint/statistics.js';
import type { BroadcastCounters } from '../send/broadcaster.js';
import type { ViewingCounters } from '../splice/screen.js';

export interface VideoSenderStatistics extends BroadcastCounters {
  session: number;
  tagged: boolean;
  viewers: number;
  /** How many renditions there are, and how many of them are being sent. */
  renditions: number;
  sendingRenditions: number;
  /** What each rendition now reserves, with its repair symbols, whether or not it is being sent. */
  reservedRates: number[];
  /** The address of a viewer whose unfiltered link keeps others from a better rendition. */
  limitedBy: string | undefined;
  /** How much of the programme has been played. */
  programmeSeconds: number;
  /** Groups of pictures that were left out because packets of the input were missing. */
  damagedGops: number;
  packets: number;
  ipBytes: number;
  /** Packets that the kernel refused, as while the interface is down. */
  refusedPackets: number;
  ignored: Ignored;
}

export interface VideoReceiverStatistics extends ViewingCounters {
  /** These two are undefined until a sender is heard. */
  session: number | undefined;
  sender: string | undefined;
  silentSeconds: number;
  renditions: number;
  /** The rendition on screen. Undefined before the first picture, and while the picture holds. */
  rendition: number | undefined;
  /** The best rendition that this viewer asks for. */
  wantedRendition: number | undefined;
  /** Defined while this viewer holds the sender back, for the sake of a link that has no filter. */
  limitRendition: number | undefined;
  /** A filter thins the stream for this viewer. */
  filtered: boolean;
  /** The loss that no filter caused. */
  lossRatio: number;
  rttSeconds: number | undefined;
  /** It has left the group for a while, because its path cannot carry even the lowest rendition. */
  absent: boolean;
  /** How often a sender fell silent before its end, and another took its place. */
  takeovers: number;
  /** The sender announced the end of the video. */
  ended: boolean;
  /** Pieces that were dropped because the reader of the output was too slow. */
  overrunPieces: number;
  outputBytes: number;
  packets: number;
  ipBytes: number;
  ignored: Ignored;
}
