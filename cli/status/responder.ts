import { formatRate } from '../../config/units.js';
import type { ProberStatus, Status } from '../../daemon/control/status.js';
import { nameText } from '../../daemon/neighbor-names.js';
import { block, count, interfaceText, listRows, packetsText, type StatusRow } from './block.js';

/** Even an idle router asks every second. */
const SILENT_SECONDS = 3;
/** `--json` has more. */
const HEARD_SHOWN = 20;

function proberRow(prober: ProberStatus, { respondOn }: Status): StatusRow {
  const { outcome, taggedPackets, silentSeconds } = prober;
  const silent =
    silentSeconds > SILENT_SECONDS ? `, silent for ${Math.round(silentSeconds)} s` : '';
  const who = `${nameText(prober)} on ${prober.interface}${silent}`;
  if (outcome === 'accepted') {
    const tagged = taggedPackets === null ? '' : `; ${packetsText(taggedPackets)} with a tag`;
    return ['probed by', who + tagged];
  }
  if (outcome === 'unauthenticated') return ['refused', `${who}: another key, or none`];
  const listed = respondOn.some((use) => use.interface === prober.interface);
  return ['refused', `${who}: ${listed ? 'not on the link' : 'not in probe.respond_on'}`];
}

function heardRows({ heard, respondOn }: Status): StatusRow[] {
  const shown = heard?.heaviest.slice(0, HEARD_SHOWN) ?? [];
  const width = Math.max(0, ...shown.map(({ destination }) => destination.length));
  const lines = shown.map((each) => {
    const where = respondOn.length > 1 ? ` on ${each.interface}` : '';
    return `${each.destination.padEnd(width)}  ${formatRate(each.bitsPerSecond)}${where}`;
  });
  return listRows('hears', lines, heard?.count ?? 0);
}

export function responderBlock(status: Status): string {
  const { respondOn, probers } = status;
  // A router with both families looks for responders in both, and then probes in only one.
  const isTwin = ({ discovery, outcome, interface: name }: ProberStatus): boolean =>
    discovery &&
    outcome === 'accepted' &&
    (probers ?? []).some(
      (other) => other.interface === name && !other.discovery && other.outcome === outcome,
    );
  const { accepted, ...refused } = status.probes.requests;
  return block(`probe responder: ${respondOn.map(interfaceText).join(', ')}`, [
    probers?.every(({ outcome }) => outcome !== 'accepted') === true && ['probed by', 'nobody'],
    ...(probers ?? []).filter((one) => !isTwin(one)).map((prober) => proberRow(prober, status)),
    ...heardRows(status),
    ['answered', count(accepted)],
    ...Object.entries(refused).map(
      ([why, n]): StatusRow => n > 0 && ['ignored', `${count(n)} ${why}`],
    ),
  ]);
}
