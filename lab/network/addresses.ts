import { groupAddress } from '../../scenario/datagrams.js';
import type { Flow } from '../../scenario/model.js';
import { formatAddress } from '../../wire/ip/address.js';

export const MAX_FLOWS = 1000;
const MAX_LAYERS = 8;

/** The first of each block of ports. A tagger picks its flows by block, however many there are. */
export const PORT_BLOCKS = { scaled: 10_000, literal: 11_000, leftAlone: 12_000, layered: 20_000 };

/** Whether a daemon on the source tags this flow. TFMCC and cheats see to their own tags. */
export function needsTagger({ kind, tagging }: Flow): boolean {
  return tagging === 'honest' && kind !== 'tfmcc';
}

export function groupOf({ family }: Flow, index: number): string {
  return formatAddress(groupAddress(index, family));
}

/** One port, or one for each layer when ports tell the layers apart. */
export function portsOf(flow: Flow, index: number): number[] {
  if (flow.layers.length === 0) {
    return [PORT_BLOCKS[needsTagger(flow) ? flow.sizeRule : 'leftAlone'] + index];
  }
  const ports = flow.layers.map((_, layer) => PORT_BLOCKS.layered + MAX_LAYERS * index + layer);
  return flow.layersBy === 'port' ? ports : ports.slice(0, 1);
}

export function dscpOf(layer: number): number {
  return layer + 1;
}
