import type { Address } from '../../wire/ip/address.js';
import type { HopFilter } from '../../wire/neighbor/trace.js';
import type { FilteredInterface } from './filtered-interface.js';

/** What a filter tells `tufnet trace` about one destination. */
export function hopFilterOf(filtered: FilteredInterface, _destination: Address): HopFilter {
  const status = filtered.status();
  return {
    observing: false,
    unattributed: status.limit.unattributed !== null,
    capacityBitsPerSecond: status.limit.capacityBitsPerSecond,
    fairBitsPerSecond: status.fairBitsPerSecond,
    offeredBitsPerSecond: status.passedBitsPerSecond + status.droppedBitsPerSecond,
    passedBitsPerSecond: status.passedBitsPerSecond,
    thinnedBy:
      status.prunedBitsPerSecond > 0 ? 'ceiling' : status.fairBitsPerSecond ? 'link' : null,
    limit: status.limit.limit,
    lossRatio: status.lossRatio,
    rttSeconds: status.rttSeconds,
  };
}
