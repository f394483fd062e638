import { columns } from '../../config/columns.js';
import { formatDuration } from '../../config/units.js';
import type { ReceiverRecord, SendProgress } from '../../transfer/index.js';

const STATES: Record<ReceiverRecord['state'], string> = {
  receiving: 'is receiving',
  done: 'has the file',
  'bad-name': 'refused the name',
  exists: 'has another file of that name',
  'too-large': 'refused the file as too large',
  'no-space': 'has no disk space for the file',
  corrupt: 'got a file that fails its SHA-256',
  cancelled: 'was interrupted',
  failed: 'failed',
  'no-data': 'heard the offer but no data (try a smaller --packet-size)',
  silent: 'fell silent',
};

type Wording = (receiver: ReceiverRecord) => string;

function fileOutcome({ state, progress, earlier }: ReceiverRecord): string {
  if (earlier) return 'got the file in an earlier run';
  const partway = state !== 'done' && progress > 0 ? ` at ${Math.floor(100 * progress)}%` : '';
  return `${STATES[state]}${partway}`;
}

export function describeReceiver(
  receiver: ReceiverRecord,
  outcomeOf: Wording = fileOutcome,
): string {
  const { name, address } = receiver;
  return `${name === address ? '' : `${name} at `}${address} ${outcomeOf(receiver)}`;
}

/** Who has what, with those that lack the file last, where they are seen. */
export function receiverTable(
  { receivers, absent }: Pick<SendProgress, 'receivers' | 'absent'>,
  outcomeOf: Wording = fileOutcome,
): string[] {
  const lacks = ({ state }: ReceiverRecord): number => Number(state !== 'done');
  const rows = [
    ...receivers
      .toSorted(
        (a, b) => lacks(a) - lacks(b) || a.name.localeCompare(b.name, 'en', { numeric: true }),
      )
      .map((receiver) => [
        receiver.name,
        formatDuration(receiver.seconds),
        receiver.address,
        outcomeOf(receiver),
      ]),
    ...absent.map((name) => [name, '-', '-', 'was never heard']),
  ];
  if (rows.length === 0) return [];
  return columns('lrll', [['host', 'time', 'address', 'outcome'], ...rows]).map(
    (line) => `  ${line}`,
  );
}
