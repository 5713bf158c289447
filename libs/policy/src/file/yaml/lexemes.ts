import { CST, Lexer } from 'yaml';

/** More lines of comments or blanks in a row than this change nothing about the lines around them. */
const KEPT_EMPTY_LINES = 4;

const LONG_STRING = 16 * 1024;

/** Each lexeme that the parser needs, and as a number the length of any text that it is spared. */
export function* lexemesOf(text: string): Generator<string | number> {
  let lineEnds = 0;
  let held: string[] = [];
  let skipped = 0;
  let isScalar = false;
  for (const lexeme of new Lexer().lex(text)) {
    const type: CST.TokenType | null = isScalar ? null : CST.tokenType(lexeme);
    isScalar = type === 'scalar';
    const isEmpty = type === 'space' || type === 'comment' || type === 'newline';
    if (isEmpty && lineEnds > KEPT_EMPTY_LINES) {
      held.push(lexeme);
      if (type !== 'newline') continue;
      skipped += held.join('').length;
      held = [];
      continue;
    }
    // The parser measures a key from the line end before it.
    if (skipped > 0) yield* [skipped - 1, '\n'];
    skipped = 0;
    if (held.length > 0) yield* held.splice(0);
    lineEnds = isEmpty ? lineEnds + Number(type === 'newline') : 0;

    const requoted = type === 'double-quoted-scalar' && lexeme.length > LONG_STRING && singleQuoted(lexeme);
    if (!requoted || requoted.length > lexeme.length) yield lexeme;
    else if (requoted.length === lexeme.length) yield requoted;
    else yield* [requoted, ' '.repeat(lexeme.length - requoted.length)];
  }
}

/** The library builds a double-quoted string by the character, at 32 bytes each, and cuts a single-quoted one out. */
function singleQuoted(lexeme: string): string | undefined {
  try {
    const value = JSON.parse(lexeme) as string;
    return /[\r\n]/.test(value) ? undefined : `'${value.replaceAll("'", "''")}'`;
  } catch {
    return undefined;
  }
}
