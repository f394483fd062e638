import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import type { FilterStatus, FlowStatus, Status } from '../../daemon/control/status.js';

const FLOWS_SHOWN = 20;
const count = (value: number): string => value.toLocaleString('en-US');
const packetsText = (n: number): string => `${count(n)} packet${n === 1 ? '' : 's'}`;

type Row = [label: string, text: string] | false;

function block(title: string, rows: Row[]): string {
  const lines = rows.flatMap((row) => (row ? `  ${row[0].padEnd(11)}${row[1]}` : []));
  return [title, ...lines].join('\n');
}

function neighborText({ neighbor }: FilterStatus): string {
  if (!neighbor) return 'none';
  const state = { up: 'up', down: 'DOWN', 'options-dropped': 'up, but IP OPTIONS ARE DROPPED' };
  const mismatch = neighbor.b0Mismatch ? `, with ANOTHER b0 (${neighbor.b0})` : '';
  return `${neighbor.address}, ${state[neighbor.state]}${mismatch}`;
}

function filterBlock(filter: FilterStatus): string {
  const { fairBitsPerSecond: fair, rttSeconds, fallback } = filter;
  const traffic = (verdict: 'passed' | 'dropped'): Row => [
    verdict,
    `${formatRate(filter[`${verdict}BitsPerSecond`])} now; ` +
      `${packetsText(filter[`${verdict}Packets`])}, ${formatSize(filter[`${verdict}Bytes`])}`,
  ];
  const state = filter.present ? (filter.up ? '' : ', LINK DOWN') : ', NO SUCH INTERFACE';
  const floor = filter.atFloor ? ', held at the floor by silence' : '';
  return block(`filter ${filter.interface}: ${filter.strategy}${state}`, [
    ['fair rate', fair === null ? 'unlimited' : `${formatRate(fair)} a flow${floor}`],
    ['loss', formatPercent(filter.lossRatio)],
    rttSeconds !== null && ['RTT', formatDuration(rttSeconds)],
    ['neighbour', neighborText(filter)],
    traffic('passed'),
    traffic('dropped'),
    filter.malformedPackets > 0 && ['malformed', packetsText(filter.malformedPackets)],
    filter.dataplane !== null && [
      'dataplane',
      `${filter.dataplane}${fallback ? ` (not eBPF: ${fallback})` : ''}`,
    ],
  ]);
}

function flowName(flow: FlowStatus): string {
  const end = (address: string | null, port: number | null): string =>
    `${address ?? 'anywhere'}${port === null ? '' : `:${port}`}`;
  return `${end(flow.source, flow.sourcePort)} → ${end(flow.destination, flow.destinationPort)}`;
}

function taggerBlock({ tagger, boundaries }: Status): string {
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

function interfaceText(use: { interface: string; present: boolean }): string {
  return `${use.interface}${use.present ? '' : ' (NO SUCH INTERFACE)'}`;
}

export function statusText(status: Status): string {
  const { reload, respondOn, queues } = status;
  const { accepted, ...refused } = status.probes.requests;
  const blocks = [
    block(`tufnet ${status.version}, pid ${status.pid}`, [
      ['config', status.configPath],
      reload.error !== null && ['reload', `REFUSED: ${reload.error.replaceAll('\n', '; ')}`],
      status.metrics !== null && ['metrics', `http://${status.metrics}/metrics`],
      !status.firewall.ok && ['rules', 'NOT INSTALLED; see the log'],
      ...queues.map(
        ({ role, overruns }): Row =>
          overruns > 0 && ['overruns', `${packetsText(overruns)} missed the ${role} queue`],
      ),
    ]),
    ...status.filters.map(filterBlock),
  ];
  if (queues.some(({ role }) => role !== 'filter')) blocks.push(taggerBlock(status));
  if (respondOn.length > 0) {
    blocks.push(
      block(`probe responder: ${respondOn.map(interfaceText).join(', ')}`, [
        ['answered', count(accepted)],
        ...Object.entries(refused).map(
          ([why, n]): Row => n > 0 && ['ignored', `${count(n)} ${why}`],
        ),
      ]),
    );
  }
  return blocks.join('\n\n');
}
