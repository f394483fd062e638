export const count = (value: number): string => value.toLocaleString('en-US');
export const packetsText = (n: number): string => `${count(n)} packet${n === 1 ? '' : 's'}`;

export type StatusRow = [label: string, text: string] | false;

export function block(title: string, rows: StatusRow[]): string {
  const lines = rows.flatMap((row) => (row ? `  ${row[0].padEnd(11)}${row[1]}` : []));
  return [title, ...lines].join('\n');
}

export function interfaceText(use: { interface: string; present: boolean }): string {
  return `${use.interface}${use.present ? '' : ' (NO SUCH INTERFACE)'}`;
}

/** Lines under one label. `total` counts those that are not among them too. */
export function listRows(label: string, lines: string[], total: number): StatusRow[] {
  const more = total > lines.length ? [`and ${count(total - lines.length)} more`] : [];
  return [...lines, ...more].map((line, i) => [i === 0 ? label : '', line]);
}
