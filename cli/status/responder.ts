import type { ProberStatus, Status } from '../../daemon/control/status.js';
import { block, count, interfaceText, packetsText, type Row } from './block.js';

/** Even an idle router asks every second. */
const SILENT_SECONDS = 3;

function proberRow(prober: ProberStatus, { respondOn }: Status): Row {
  const { outcome, taggedPackets, silentSeconds } = prober;
  const silent =
    silentSeconds > SILENT_SECONDS ? `, silent for ${Math.round(silentSeconds)} s` : '';
  const who = `${prober.address} on ${prober.interface}${silent}`;
  if (outcome === 'accepted') {
    const tagged = taggedPackets === null ? '' : `; ${packetsText(taggedPackets)} with a tag`;
    return ['probed by', who + tagged];
  }
  if (outcome === 'unauthenticated') return ['refused', `${who}: another key, or none`];
  const listed = respondOn.some((use) => use.interface === prober.interface);
  return ['refused', `${who}: ${listed ? 'not on the link' : 'not in probe.respond_on'}`];
}

export function responderBlock(status: Status): string {
  const { respondOn, probers } = status;
  const { accepted, ...refused } = status.probes.requests;
  return block(`probe responder: ${respondOn.map(interfaceText).join(', ')}`, [
    probers?.every(({ outcome }) => outcome !== 'accepted') === true && ['probed by', 'nobody'],
    ...(probers ?? []).map((prober) => proberRow(prober, status)),
    ['answered', count(accepted)],
    ...Object.entries(refused).map(([why, n]): Row => n > 0 && ['ignored', `${count(n)} ${why}`]),
  ]);
}
