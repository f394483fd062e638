import type { Status } from '../../daemon/control/status.js';
import { block, packetsText, type Row } from './block.js';
import { filterBlock } from './filter.js';
import { responderBlock } from './responder.js';
import { taggerBlock } from './tagger.js';

export function statusText(status: Status): string {
  // A daemon of the first release tells no warnings.
  const { reload, respondOn, queues, warnings = [] } = status;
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
      ...warnings.map((text): Row => ['warning', text]),
    ]),
    ...status.filters.map(filterBlock),
  ];
  if (queues.some(({ role }) => role !== 'filter')) blocks.push(taggerBlock(status));
  if (respondOn.length > 0) blocks.push(responderBlock(status));
  return blocks.join('\n\n');
}
