import type { Status } from '../../daemon/control/status.js';
import { block, count, interfaceText, packetsText, type Row } from './block.js';
import { filterBlock } from './filter.js';
import { taggerBlock } from './tagger.js';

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
