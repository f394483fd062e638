/** Lines of a table for a terminal. `align` has an l or an r for each column. */
export function columns(align: string, rows: string[][]): string[] {
  const widths = [...align].map((_, i) =>
    rows.reduce((most, row) => Math.max(most, row[i].length), 0),
  );
  const pad = (text: string, i: number): string =>
    align[i] === 'l' ? text.padEnd(widths[i]) : text.padStart(widths[i]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}
