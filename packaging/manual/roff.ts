import { lexer, type MarkedToken, type Token, type Tokens } from 'marked';

/** Text as roff shows it literally, in ASCII. */
export function escape(text: string): string {
  const special: Record<string, string> = {
    '\\': '\\e',
    '-': '\\-',
    "'": '\\(aq',
    '`': '\\(ga',
    '"': '\\(dq',
    '^': '\\(ha',
    '~': '\\(ti',
  };
  const unicode = (sign: string): string =>
    `\\[u${(sign.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}]`;
  return text
    .replace(/[\\\-'`"^~]|\P{ASCII}/gu, (sign) => special[sign] ?? unicode(sign))
    .replace(/^\./gm, '\\&.');
}

export const bold = (roff: string): string => `\\fB${roff}\\fR`;

export function header(
  name: string,
  section: number,
  summary: string,
  version: string,
  date: string,
): string[] {
  return [
    `.TH ${escape(name.toUpperCase())} ${section} ${date} "tufnet ${version}"`,
    ...['.nh', '.ad l', '.SH NAME'],
    `${escape(name)} \\- ${escape(summary)}`,
  ];
}

export function example(text: string): string[] {
  return ['.PP', '.RS 2', '.EX', escape(text), '.EE', '.RE'];
}

function inline(tokens: Token[]): string {
  const parts = (tokens as MarkedToken[]).map((token) => {
    if (token.type === 'codespan') return bold(escape(token.text));
    if (token.type === 'strong') return bold(inline(token.tokens));
    if ('tokens' in token && token.tokens) return inline(token.tokens);
    return 'text' in token ? escape(token.text) : ' ';
  });
  return parts.join('');
}

/** A table is too wide for a terminal, so each row becomes a paragraph under its first cell. */
function table({ header: titles, rows }: Tokens.Table): string[] {
  return rows.flatMap(([first, ...others]) => {
    const cells = others.flatMap((cell, index) => {
      const title = others.length > 1 ? inline(titles[index + 1].tokens) : '';
      return cell.text ? `${title && `\\fI${title}:\\fR `}${inline(cell.tokens)}` : [];
    });
    return ['.TP 4', `\\&${inline(first.tokens)}`, cells.join('\n.br\n') || '\\&'];
  });
}

function block(token: MarkedToken): string[] {
  switch (token.type) {
    case 'heading':
      if (token.depth === 1) return ['.SH DESCRIPTION'];
      return [
        token.depth === 2
          ? `.SH ${escape(token.text.replaceAll('`', '').toUpperCase())}`
          : `.SS ${inline(token.tokens)}`,
      ];
    case 'paragraph':
      return ['.PP', inline(token.tokens)];
    case 'code':
      return example(token.text);
    case 'list':
      return token.items.flatMap((item, index) => [
        `.IP ${token.ordered ? `${index + 1}.` : '\\(bu'} 4`,
        inline(item.tokens),
      ]);
    case 'table':
      return table(token);
    case 'space':
      return [];
    default:
      throw new Error(`a man page cannot show Markdown's ${token.type}: ${token.raw}`);
  }
}

export function fromMarkdown(markdown: string): string[] {
  return (lexer(markdown) as MarkedToken[]).flatMap(block);
}
