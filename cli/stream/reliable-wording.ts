/** What `send --reliable` and `recv` say about a reliable stream. */
import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import type { Ignored } from '../../tfmcc/index.js';
import type {
  ReceiverRecord,
  ReliableReceiverStatistics,
  ReliableSenderStatistics,
  StreamMember,
} from '../../transfer/index.js';
import { describeReceiver, receiverTable } from '../terminal/receiver-table.js';
import { describeIgnored, describeSilence, type Wording } from './report.js';

const OUTCOMES: Record<StreamMember['state'], string> = {
  receiving: 'is receiving',
  done: 'has the stream',
  cancelled: 'was interrupted',
  failed: 'failed',
  'no-space': 'has no disk space for the stream',
  corrupt: 'got a stream that fails its SHA-256',
  silent: 'fell silent and was dropped',
  stalled: 'stalled and was dropped',
};

function outcomeOf({ state, writtenBytes }: StreamMember): string {
  const isPartway = state !== 'done' && writtenBytes > 0;
  return `${OUTCOMES[state]}${isPartway ? ` after ${formatSize(writtenBytes)}` : ''}`;
}

/** As a row of the file transfers' table of hosts, which reads only `done` of the states. */
const rowOf = (member: StreamMember): ReceiverRecord => ({
  ...member,
  ...{ state: member.state === 'done' ? 'done' : 'failed', progress: 0, secondsLeft: undefined },
});

/** The other causes arise in every session, and would only worry the reader. */
const describeForeign = (ignored: Ignored): string[] =>
  describeIgnored({ ...ignored, otherSession: 0, stale: 0 });

export const describeMember = (member: StreamMember): string =>
  describeReceiver(rowOf(member), () => outcomeOf(member));

export const countIn = (receivers: StreamMember[], wanted: StreamMember['state']): number =>
  receivers.filter(({ state }) => state === wanted).length;

export function senderWording(awaited: number | string[] = 1): Wording<ReliableSenderStatistics> {
  return {
    progress({ started, receivers, absent, rate, sentBytes }, before) {
      if (!started) {
        return absent.length > 0
          ? `waiting for ${absent.join(', ')}`
          : `waiting for receivers: ${receivers.length} of ${String(awaited)} are here`;
      }
      const active = receivers.filter(({ state }) => state === 'receiving');
      const slowest = active.toSorted((a, b) => a.writtenBytes - b.writtenBytes).at(0);
      const isHeldUp = sentBytes === before.sentBytes && slowest;
      const cause =
        isHeldUp && slowest.writtenBytes < sentBytes ? `  waiting for ${slowest.name}` : '';
      return `${formatSize(sentBytes)}  ${formatRate(rate)}  ${active.length} of ${receivers.length} receiving${cause}`;
    },
    summary(total) {
      const { receivers, absent, sentBytes, sha256, resentSegments, repairPackets } = total;
      const outcomes = new Map(receivers.map((member) => [member.id, outcomeOf(member)]));
      return [
        `${formatSize(sentBytes)} reached ${countIn(receivers, 'done')} of ${receivers.length} receivers ` +
          `in ${formatDuration(total.seconds)}, ${total.tagged ? 'tagged' : 'untagged'}: ` +
          `${resentSegments} packets sent again, and ${repairPackets} repair packets`,
        ...(sha256 ? [`SHA-256 ${sha256}`] : []),
        ...describeForeign(total.ignored),
        ...receiverTable(
          { receivers: receivers.map(rowOf), absent },
          ({ id }) => outcomes.get(id) ?? '',
        ),
      ];
    },
  };
}

export const receiverWording: Wording<ReliableReceiverStatistics> = {
  progress(now) {
    const { deliveredBytes, rate, lossRatio, joined, sender } = now;
    const silence = describeSilence(now);
    if (silence) return silence;
    if (deliveredBytes === 0)
      return `${joined ? 'waiting for the start of' : 'joining'} a reliable stream from ${sender}`;
    return `${formatSize(deliveredBytes)}  ${formatRate(rate)}  loss ${formatPercent(lossRatio)}, made good`;
  },
  summary: ({ deliveredBytes, sender, complete, sha256, ignored }) => [
    sender === undefined
      ? 'no sender was heard'
      : `received ${formatSize(deliveredBytes)} from ${sender}`,
    complete ? `SHA-256 ${sha256} verified` : 'the output is not the whole stream',
    ...describeForeign(ignored),
  ],
};
