import type { Status } from '../../daemon/control/status.js';
import type { FilterStatus } from '../../daemon/filter/status.js';
import { reportOf } from '../../threshold/report.js';
import { block, packetsText, type StatusRow } from './block.js';
import { filterBlock } from './filter.js';
import { responderBlock } from './responder.js';
import { isTagging, taggerBlock } from './tagger.js';

/** Fills in what the daemon of an earlier release does not tell. */
function withUntold(filter: FilterStatus): FilterStatus {
  const neighbors = filter.neighbor ? [{ ...filter.neighbor, own: null }] : [];
  const none = { count: 0, heaviest: [] };
  const untold = {
    ...{ neighbors, limit: reportOf('none'), ceilings: none, destinations: none },
    sparedGroups: { count: 0, some: [], hasUnknownListeners: false },
  };
  return { ...untold, ...filter };
}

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
        ({ role, overruns }): StatusRow =>
          overruns > 0 && ['overruns', `${packetsText(overruns)} missed the ${role} queue`],
      ),
      ...warnings.map((text): StatusRow => ['warning', text]),
    ]),
    ...status.filters.map(withUntold).map(filterBlock),
  ];
  if (isTagging(status)) blocks.push(taggerBlock(status));
  if (respondOn.length > 0) blocks.push(responderBlock(status));
  return blocks.join('\n\n');
}
