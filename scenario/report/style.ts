export const TOPOLOGY_WINDOW_PIXELS = 640;

export const STYLE = `
body { max-width: 1180px; margin: 0 auto; padding: 20px 24px 48px; background: #fff; color: #1c2430;
  font: 14px/1.45 system-ui, sans-serif; overflow-wrap: break-word; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 28px 0 8px; font-size: 19px; }
h3 { margin: 22px 0 6px; font-size: 16px; }
h4 { margin: 14px 0 4px; }
p { margin: 6px 0; max-width: 100ch; }
.prose { white-space: pre-line; }
.note { color: #566070; font-weight: normal; }
details { margin: 8px 0; }
summary { cursor: pointer; }
summary h2 { display: inline; }
.run { margin-top: 14px; padding-top: 4px; border-top: 1px solid #cfd5dd; }

.scroll { overflow: auto; }
@media screen { .scroll:has(.topology) { width: fit-content; max-width: 100%; max-height: ${TOPOLOGY_WINDOW_PIXELS}px; padding-right: 20px; } }
table { margin: 6px 0 12px; border-collapse: collapse; }
th, td { padding: 3px 18px 3px 0; border-bottom: 1px solid #e4e8ed; text-align: left; vertical-align: top; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.badge { padding: 1px 8px; border-radius: 9px; background: #e9ecf0; font-weight: 600; white-space: nowrap; }
.badge.met { background: #d9f2e4; color: #0b5a32; }
.badge.known-miss { background: #fde9c4; color: #6b4300; }
.badge.missed { background: #b3261e; color: #fff; }

.grid { display: flex; flex-wrap: wrap; align-items: flex-end; gap: 6px 16px; }
figure { max-width: 100%; margin: 6px 0; break-inside: avoid; }
figcaption, .legend { display: flex; flex-wrap: wrap; gap: 0 10px; font-size: 12px; }
.legend i { display: inline-block; width: 14px; margin-right: 4px; vertical-align: middle; }
.legend .solid { border-top: 4px solid; }
.legend .dashed { border-top: 2px dashed; }
.legend .box { height: 10px; border: 1px solid #7b8594; background: var(--fill); }

.sender { --fill: #d6e9f8; }
.router { --fill: #eef0f3; }
.switch { --fill: #fdf0c8; }
.switch rect { stroke-dasharray: 3 2; }
.receiver { --fill: #d9f2e4; }
.filtered { color: #b34e00; }
.topology text { font: 11px monospace; text-anchor: middle; fill: currentColor; }
.topology rect { fill: var(--fill); stroke: #7b8594; }
.topology path { fill: none; stroke: #7b8594; }
.topology .filtered .span { stroke: currentColor; stroke-width: 2; }
`;
