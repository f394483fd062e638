import { formatRate, formatSize } from '../../config/units.js';
import type { Status } from '../../daemon/control/status.js';
import type { FlowStatus } from '../../daemon/tagger/status.js';
import { block, count, interfaceText, packetsText, type StatusRow } from './block.js';

const FLOWS_SHOWN = 20;

function flowName(flow: FlowStatus): string {
  const end = (address: string | null, port: number | null): string => {
    if (address === null || port === null) return address ?? 'anywhere';
    return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
  };
  return `${end(flow.source, flow.sourcePort)} → ${end(flow.destination, flow.destinationPort)}`;
}

function rateText(flow: FlowStatus): string {
  const { bitsPerSecond, usableBitsPerSecond, weight = 1, guaranteedBitsPerSecond } = flow;
  const weighted = weight === 1 ? '' : `, weight ${weight}`;
  const guaranteed = guaranteedBitsPerSecond
    ? `, ${formatRate(guaranteedBitsPerSecond)} guaranteed`
    : '';
  const usable = usableBitsPerSecond
    ? `, and receivers can use ${formatRate(usableBitsPerSecond)}`
    : '';
  return `${formatRate(bitsPerSecond)}${weighted}${guaranteed}${usable}`;
}

/** What a daemon of the first release does not tell. */
const UNTOLD = { dataplanes: {}, untag: { interfaces: [], packets: 0 } };

export function isTagging({ tagger, queues }: Status): boolean {
  const { dataplanes } = { ...UNTOLD, ...tagger };
  return Object.values(dataplanes).some(Boolean) || queues.some(({ role }) => role !== 'filter');
}

export function taggerBlock({ tagger: told, boundaries }: Status): string {
  const tagger = { ...UNTOLD, ...told };
  const { host, boundary, untag, flows, overflowPackets, sendErrors } = tagger;
  const untaggable = host.untaggablePackets + boundary.untaggablePackets;
  // A daemon from before 0.3 tells neither, and the sums are then not above 0.
  const inHeader = host.headerPackets + boundary.headerPackets;
  const split = host.splitPackets + boundary.splitPackets;
  const shown = tagger.fastestFlows.slice(0, FLOWS_SHOWN);
  const width = Math.max(0, ...shown.map((flow) => flowName(flow).length));
  const packets = packetsText(host.packets + boundary.packets);
  const dataplanes = new Set(Object.values(tagger.dataplanes).filter((name) => name !== null));
  return block(`tagger: ${count(flows)} of at most ${count(tagger.maxFlows)} flows`, [
    dataplanes.size > 0 && ['dataplane', [...dataplanes].join(' and ')],
    ['tagged', `${packets}, ${formatSize(host.bytes + boundary.bytes)}`],
    ...boundaries.map((at): StatusRow => ['boundary', `${interfaceText(at)}, per ${at.per}`]),
    ...untag.interfaces.map((at): StatusRow => ['untag', interfaceText(at)]),
    untag.packets > 0 && ['untagged', packetsText(untag.packets)],
    inHeader > 0 && ['in the header', packetsText(inHeader)],
    split > 0 && ['split', packetsText(split)],
    untaggable > 0 && ['not tagged', `${packetsText(untaggable)} with no room for the option`],
    overflowPackets > 0 && ['table full', packetsText(overflowPackets)],
    sendErrors > 0 && ['not sent', packetsText(sendErrors)],
    ...shown.map((flow): StatusRow => [
      'flow',
      `${flowName(flow).padEnd(width)}  ${rateText(flow)}`,
    ]),
    flows > shown.length && ['', `and ${count(flows - shown.length)} slower`],
  ]);
}
