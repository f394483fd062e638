import { formatRate, formatSize } from '../../config/units.js';
import type { Status } from '../../daemon/control/status.js';
import type { FlowStatus } from '../../daemon/tagger/status.js';
import { block, count, interfaceText, packetsText, type Row } from './block.js';

const FLOWS_SHOWN = 20;

function flowName(flow: FlowStatus): string {
  const end = (address: string | null, port: number | null): string =>
    `${address ?? 'anywhere'}${port === null ? '' : `:${port}`}`;
  return `${end(flow.source, flow.sourcePort)} → ${end(flow.destination, flow.destinationPort)}`;
}

export function taggerBlock({ tagger, boundaries }: Status): string {
  const { host, boundary, flows, overflowPackets, sendErrors } = tagger;
  const untaggable = host.untaggablePackets + boundary.untaggablePackets;
  const shown = tagger.fastestFlows.slice(0, FLOWS_SHOWN);
  const width = Math.max(0, ...shown.map((flow) => flowName(flow).length));
  const packets = packetsText(host.packets + boundary.packets);
  return block(`tagger: ${count(flows)} of at most ${count(tagger.maxFlows)} flows`, [
    ['tagged', `${packets}, ${formatSize(host.bytes + boundary.bytes)}`],
    ...boundaries.map((at): Row => ['boundary', `${interfaceText(at)}, per ${at.per}`]),
    untaggable > 0 && ['not tagged', `${packetsText(untaggable)} with no room for the option`],
    overflowPackets > 0 && ['table full', packetsText(overflowPackets)],
    sendErrors > 0 && ['not sent', packetsText(sendErrors)],
    ...shown.map((flow): Row => [
      'flow',
      `${flowName(flow).padEnd(width)}  ${formatRate(flow.bitsPerSecond)}`,
    ]),
    flows > shown.length && ['', `and ${count(flows - shown.length)} slower`],
  ]);
}
