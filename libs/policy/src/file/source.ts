import type { YAMLError } from 'yaml';
import { SetupError } from '#libs/platform';
import type { Work } from '../slices.js';
import type { Positions } from './yaml/positions.js';
import { readYaml } from './yaml/read-yaml.js';

export type Path = readonly PropertyKey[];

export interface Problem {
  readonly path: Path;
  /** Completes a sentence that starts with the path. */
  readonly message: string;
}

/** Yields each problem that it finds, and nothing wherever it may be paused. */
export type Check = Generator<Problem | undefined, void, undefined>;

const QUOTE_IT = 'If the value is text, put it in quotes.';

/** The parser's own words for these quote the source, which may be a secret. */
const SYNTAX_ADVICE: Partial<Record<YAMLError['code'], string>> = {
  MULTILINE_IMPLICIT_KEY:
    'This line is not “key: value”. Look for stray text, or a missing or no-break space.',
  DUPLICATE_KEY: 'This key appears twice.',
  TAB_AS_INDENT: 'The meaning depends on how wide a tab is. Indent with spaces.',
  MULTIPLE_DOCS: 'The file must hold one document; remove the second ---.',
  TAG_RESOLVE_FAILED: `A value starts with !. ${QUOTE_IT}`,
  BAD_DQ_ESCAPE: 'A backslash in double quotes starts an escape. Use single quotes.',
  BAD_SCALAR_START: `A value starts with a reserved character. ${QUOTE_IT}`,
  UNEXPECTED_TOKEN: `YAML cannot have this here. ${QUOTE_IT}`,
  BAD_DIRECTIVE: 'A line that starts with % is not understood.',
};

/** A YAML or JSON file that can say on which line a path stands. */
export class Source {
  private constructor(
    private readonly text: string,
    private readonly name: string,
    private readonly positions: Positions,
  ) {}

  /** The source keeps no part of the value, so that the value can be dropped once it is validated. */
  static *read(written: string, name: string): Work<{ source: Source; value: unknown }> {
    const { text, value, positions, fault, hasBadAlias, isTooLarge } = yield* readYaml(written);
    const source = new Source(text, name, positions);
    if (fault)
      throw new SetupError(`${source.at(fault.offset)}: ${SYNTAX_ADVICE[fault.code] ?? `${fault.message}.`}`);
    if (hasBadAlias)
      throw new SetupError(
        `${name}: a value that starts with * names no anchor, or expands too far. ${QUOTE_IT}`,
      );
    if (isTooLarge)
      throw new SetupError(
        `${name} has more values than this process has memory for. Raise its container’s memory limit, or --max-old-space-size in NODE_OPTIONS.`,
      );
    return { source, value };
  }

  describe({ path: full, message }: Problem): string {
    // A single secret is read as a list of one.
    const path = full.at(-2) === 'client_secret' ? full.slice(0, -1) : full;
    const subject = path
      .map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
      .join('');
    const name = subject.replace(/^\./, '') || 'the file';
    const inherited = this.positions.find(['shibboleth']);
    return inherited.isWhole && !this.positions.find(path.slice(0, 2)).isWhole
      ? `${this.at(inherited.offset)}: with Shibboleth’s files, ${name} ${message}`
      : `${this.at(this.positions.find(path).offset)}: ${name} ${message}`;
  }

  private at(offset: number): string {
    let [line, start] = [1, 0];
    for (
      let end = this.text.indexOf('\n');
      end !== -1 && end < offset;
      end = this.text.indexOf('\n', start)
    ) {
      line++;
      start = end + 1;
    }
    return `${this.name}:${line}:${offset - start + 1}`;
  }
}
