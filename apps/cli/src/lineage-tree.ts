import { toTimestamp, type Descendant, type Instant, type Lineage } from '#libs/grants';
import { REVOCATION_REASONS as REASONS, type StreamedLineage } from '#libs/review';

/** A chain of refreshes deeper than this starts again at the margin, so that lines stay short. */
const MAX_DEPTH = 8;

/** A longer lineage is drawn as several trees of about this many tokens, so that it is never held whole. */
const TOKENS_PER_TREE = 5000;

interface Row {
  readonly label: string;
  readonly fate: string;
}

export function toTree(lineage: Lineage, at?: Instant): string {
  return [headingOf(lineage, at), ...linesOf(lineage.tokens, lineage.grant.client)].join('\n');
}

/** The same, some lines at a time. */
export async function* streamTree(lineage: StreamedLineage, at?: Instant): AsyncGenerator<string> {
  yield headingOf(lineage, at);
  const tokens: Descendant[] = [];
  const draw = (): string => linesOf(tokens.splice(0), lineage.grant.client).join('\n');
  for await (const part of lineage.parts) {
    // The tree shows neither of these, and they may be large.
    for (const token of part) tokens.push({ ...token, scope: [], audience: [] });
    if (tokens.length >= TOKENS_PER_TREE) yield draw();
  }
  if (tokens.length > 0) yield draw();
}

function headingOf({ id, grant }: Omit<Lineage, 'tokens'>, at: Instant | undefined): string {
  const { revocation } = grant;
  const heading = [id, `client  ${grant.client}`, `scope   ${grant.scope.join(' ')}`];
  if (at !== undefined) heading.push(`as at   ${toTimestamp(at)}`);
  if (revocation) {
    heading.push(
      `revoked ${toTimestamp(revocation.at)}, because ${REASONS[revocation.reason]}`,
      `cause   ${revocation.cause}`,
    );
  }
  return `${heading.join('\n')}\n`;
}

function linesOf(tokens: readonly Descendant[], client: string): string[] {
  const rows = layOut(tokens, client);
  const width = rows.reduce((widest, { label }) => Math.max(widest, label.length), 0);
  return rows.map(({ label, fate }) => `${label.padEnd(width)}  ${fate}`.trimEnd());
}

function layOut(tokens: readonly Descendant[], client: string): Row[] {
  const children = new Map<string | null, Descendant[]>();
  for (const token of tokens)
    if (!children.get(token.parent)?.push(token)) children.set(token.parent, [token]);
  const ids = new Set(tokens.map(({ id }) => id));

  const rows: Row[] = [];
  // A parent that an earlier tree has drawn is here only by its id.
  const roots = [
    ...(children.get(null) ?? []),
    ...[...children.keys()].filter((id) => id !== null).filter((id) => !ids.has(id)),
  ];
  const addChildren = (parent: Descendant | string, indent: string, depth: number): void => {
    // The branch that goes on comes last, so a chain reads from top to bottom.
    const siblings = (children.get(typeof parent === 'string' ? parent : parent.id) ?? []).toSorted(
      (a, b) => Number(a.kind === 'refresh') - Number(b.kind === 'refresh'),
    );
    if (depth === MAX_DEPTH && siblings.length > 0) {
      roots.push(parent);
      rows.push({ label: `${indent}└─ (continued below)`, fate: '' });
      return;
    }
    for (const [index, token] of siblings.entries()) {
      const isLast = index === siblings.length - 1;
      rows.push(rowFor(token, client, indent + (isLast ? '└─ ' : '├─ ')));
      addChildren(token, indent + (isLast ? '   ' : '│  '), depth + 1);
    }
  };
  for (const root of roots) {
    rows.push(
      typeof root === 'string'
        ? { label: `… ${root.slice(0, 8)} (continued from above)`, fate: '' }
        : rowFor(root, client, root.parent ? '… ' : ''),
    );
    addChildren(root, '', 0);
  }
  return rows;
}

function rowFor(token: Descendant, client: string, prefix: string): Row {
  const hop = token.client === client ? '' : ` held by ${token.client}`;
  return {
    label: `${prefix}${token.kind} ${token.id.slice(0, 8)}${hop}`,
    fate: `${token.status.padEnd(7)}  ${detailOf(token)}`,
  };
}

function detailOf({ status, revocation, usedAt, expiresAt }: Descendant): string {
  if (revocation) return `${toTimestamp(revocation.at)}  ${REASONS[revocation.reason]}`;
  return status === 'active' ? `until ${toTimestamp(expiresAt)}` : toTimestamp(usedAt ?? expiresAt);
}
