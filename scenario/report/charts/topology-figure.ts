import { formatDuration, formatPercent, formatRate } from '../../../config/units.js';
import type { Link, Variant } from '../../model.js';
import { most } from '../../../math/statistics.js';
import { markup, note, type Markup } from '../markup.js';
import { TOPOLOGY_WINDOW_PIXELS } from '../style.js';
import { layOut, type Place } from './topology-layout.js';

// In pixels. The text is monospaced, so its width is known without a browser.
const CHAR = 6.7;
const ROW = 26;
const BOX = 18;
const TRUNK = 12;

export function describeLink(link: Link): string {
  return [
    link.bitsPerSecond < Infinity && formatRate(link.bitsPerSecond),
    link.delaySeconds > 0 && formatDuration(link.delaySeconds),
    link.lossRatio > 0 && `${formatPercent(link.lossRatio)} loss`,
    link.trace ? 'recorded' : link.changes.length > 0 && 'changes',
    link.qdisc !== 'fifo' && link.qdisc,
    link.classes && 'HTB',
    link.filter?.settings.strategy,
    link.untrusted && 'untrusted',
  ]
    .filter(Boolean)
    .join(', ');
}

export function topologyFigure({ links, flows, switches }: Variant): Markup {
  const places = layOut(links);
  const senders = new Set(flows.map(({ from }) => from));
  const receivers = new Set(flows.flatMap((flow) => flow.receivers.map(({ node }) => node)));
  const roleOf = (node: string): string => {
    if (switches.includes(node)) return 'switch';
    return senders.has(node) ? 'sender' : receivers.has(node) ? 'receiver' : 'router';
  };
  const roles = ['sender', 'router', 'switch', 'receiver']
    .filter((role) => places.some(({ node }) => roleOf(node) === role))
    .map((role) => markup`<span><i class="box ${role}"></i>${role}</span>`);

  const columns = most(places.map(({ column }) => column)) + 1;
  const widths = new Array<number>(columns).fill(0);
  const gaps = new Array<number>(columns).fill(0);
  for (const { node, column, via } of places) {
    widths[column] = Math.max(widths[column], CHAR * node.length + 16);
    if (!via) continue;
    const gap = Math.min(column, via.parent.column);
    gaps[gap] = Math.max(gaps[gap], CHAR * describeLink(via.hop.link).length + 4 * TRUNK);
  }
  const lefts = [1];
  widths.forEach((width, i) => lefts.push(Math.ceil(lefts[i] + width + gaps[i])));
  const left = ({ column }: Place): number => lefts[column];
  const right = ({ column }: Place): number => lefts[column] + widths[column];
  const middle = ({ row }: Place): number => ROW * row + 18;

  const edges = places.map((place) => {
    if (!place.via) return undefined;
    const { hop, parent } = place.via;
    const [start, end] = hop.forward ? [right(parent), left(place)] : [left(parent), right(place)];
    const trunk = start + (hop.forward ? TRUNK : -TRUNK);
    const y = middle(place);
    return markup`<g class="${hop.link.filter ? 'link filtered' : 'link'}"><title>${hop.link.name}</title><path d="M${start} ${middle(parent)}H${trunk}V${y}"/><path class="span" d="M${trunk} ${y}H${end}"/><text x="${(trunk + end) / 2}" y="${y - 5}">${describeLink(hop.link)}</text></g>`;
  });
  const boxes = places.map((place) => {
    const { node } = place;
    const role = roleOf(node);
    const [x, y, width] = [left(place), middle(place), widths[place.column]];
    return markup`<g class="node ${role}"><rect x="${x}" y="${y - BOX / 2}" width="${width}" height="${BOX}" rx="${role === 'switch' ? 0 : 4}"/><text x="${x + width / 2}" y="${y + 4}">${node}</text></g>`;
  });

  const [width, height] = [lefts[columns] + 1, most(places.map(middle)) + BOX];
  const omissions = places
    .filter(({ hidden }) => hidden > 0)
    .map(({ node, hidden }) => note(`${hidden} more hosts at ${node} are not drawn.`));
  return markup`<div class="legend"><b>${links.length + 1} nodes</b>${roles}<span><i class="solid filtered"></i>link with a filter, when TUF is on</span></div>
<div class="scroll"><svg class="topology" role="img" aria-label="Topology" width="${width}" height="${height}">${edges}${boxes}</svg></div>${height > TOPOLOGY_WINDOW_PIXELS && note('The picture scrolls.')}${omissions}`;
}
