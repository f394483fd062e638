/** The status lines and summaries of `send-video` and `recv-video`. */
import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import type { VideoReceiverStatistics, VideoSenderStatistics } from '../../video/index.js';
import { describeIgnored, type Wording } from '../stream/report.js';

const SILENT_SECONDS = 2;

const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count} ${count === 1 ? noun : plural}`;

export const senderWording: Wording<VideoSenderStatistics> = {
  progress({ pieces, viewers, rate, sendingRenditions, renditions, limitedBy }) {
    if (pieces === 0) return 'waiting for input';
    if (viewers === 0) return 'waiting for a viewer';
    const limit = limitedBy ? `  held back by ${limitedBy}, whose link has no filter` : '';
    return `${formatRate(rate)}  renditions ${sendingRenditions} of ${renditions}  ${counted(viewers, 'viewer')}${limit}`;
  },
  summary: (total) => [
    `played ${formatDuration(total.programmeSeconds)} in ${counted(total.renditions, 'rendition')}, and ` +
      `sent ${formatSize(total.ipBytes)} at ${formatRate(total.rate)}, ${total.tagged ? 'tagged' : 'untagged'}`,
    ...(total.reports === 0 ? ['no viewer was heard, so no rendition was sent'] : []),
    ...(total.damagedGops > 0
      ? [`left out ${counted(total.damagedGops, 'group')} of pictures that the input had damaged`]
      : []),
    ...(total.refusedPackets > 0 ? [`the kernel refused ${total.refusedPackets} packets`] : []),
    ...describeIgnored(total.ignored),
  ],
};

export const receiverWording: Wording<VideoReceiverStatistics> = {
  progress(now) {
    if (now.sender === undefined) return 'waiting for a sender';
    if (now.absent) return 'out of the group: this path cannot carry the lowest rendition';
    if (now.silentSeconds > SILENT_SECONDS) {
      return `nothing from ${now.sender} for ${formatDuration(now.silentSeconds)}`;
    }
    const nothing = now.pictures > 0 ? 'picture held' : 'waiting for a picture';
    const screen = now.rendition ? `rendition ${now.rendition} of ${now.renditions}` : nothing;
    const path = now.limitRendition
      ? '  holding the sender back'
      : now.filtered
        ? '  filtered'
        : '';
    return `${screen}  ${formatRate(now.rate)}  loss ${formatPercent(now.lossRatio)}${path}`;
  },
  summary(total) {
    const { pictures, shownSeconds, heldSeconds, overrunPieces, takeovers } = total;
    const ignored = describeIgnored(total.ignored);
    if (total.sender === undefined) return ['no sender was heard', ...ignored];
    if (pictures === 0) return [`no picture arrived whole from ${total.sender}`, ...ignored];
    const parts = total.secondsByRendition.flatMap((seconds, index) =>
      seconds > 0 ? [`${formatPercent(seconds / shownSeconds)} in rendition ${index + 1}`] : [],
    );
    return [
      `showed ${counted(pictures, 'picture')}, ${formatDuration(shownSeconds)}, from ${total.sender}`,
      `${parts.join(', ')}; ${counted(total.switches, 'switch', 'switches')}`,
      heldSeconds > 0 ? `the picture held for ${formatDuration(heldSeconds)}` : 'no gaps',
      ...(overrunPieces > 0
        ? [`the output was too slow for ${counted(overrunPieces, 'piece')}`]
        : []),
      ...(takeovers > 0 ? [`another sender took over ${counted(takeovers, 'time')}`] : []),
      ...(total.ended ? [] : ['stopped before the end of the video']),
      ...ignored,
    ];
  },
};
