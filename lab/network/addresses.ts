import { groupAddress } from '../../scenario/datagrams.js';
import type { Flow } from '../../scenario/model.js';
import { formatAddress } from '../../wire/ip/address.js';

export const MAX_FLOWS = 1000;
const MAX_LAYERS = 8;

/** The first of each block of ports. A tagger picks its flows by block, however many there are. */
export const PORT_BLOCKS = { scaled: 10_000, literal: 11_000, leftAlone: 12_000, ownEntry: 20_000 };

/** Whether a daemon on the source tags this flow. Endpoints and cheats see to their own tags. */
export function needsTagger({ kind, tagging }: Flow): boolean {
  return tagging === 'honest' && (kind === 'udp' || kind === 'ffmpeg');
}

/** Whether the flow needs an entry of its own in its tagger's config. */
export function hasOwnTagEntry({ layers, weight, guarantee, carrier }: Flow): boolean {
  return layers.length > 0 || weight !== 1 || guarantee > 0 || carrier !== 'auto';
}

export function groupOf({ family }: Flow, index: number): string {
  return formatAddress(groupAddress(index, family));
}

/** One port, or one for each layer when ports tell the layers apart. */
export function portsOf(flow: Flow, index: number): number[] {
  const ownPort = PORT_BLOCKS.ownEntry + MAX_LAYERS * index;
  if (flow.layers.length > 0 && flow.layersBy === 'port') {
    return flow.layers.map((_, layer) => ownPort + layer);
  }
  if (!needsTagger(flow)) return [PORT_BLOCKS.leftAlone + index];
  return [hasOwnTagEntry(flow) ? ownPort : PORT_BLOCKS[flow.sizeRule] + index];
}

export function dscpOf(layer: number): number {
  return layer + 1;
}
