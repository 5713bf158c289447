import type { Descendant, Lineage } from '#libs/grants';
import { REVOCATION_REASONS } from '#libs/review';
import { clock } from './format.js';
import { view } from './view.js';

const MAX_LANE = 6;
const SIZE = { row: 34, lane: 34, node: 176, height: 24, text: 320 };

const LETTER_WIDTH = 7;

const LABELS = { code: 'Code', access: 'Access', refresh: 'Refresh', id: 'ID' };

interface Node {
  readonly token: Descendant;
  readonly row: number;
  readonly lane: number;
  readonly parent: Node | undefined;
}

interface Shape {
  readonly token: Descendant;
  readonly x: number;
  readonly y: number;
  /** The path from its parent. */
  readonly edge: string | undefined;
  readonly label: string;
  readonly fate: string;
}

const tree = view<{
  shapes: Shape[];
  size: typeof SIZE;
  textAt: number;
  marked: string | undefined;
}>(`
<% const { row, node, height, text } = it.size %>
<svg class="tree" viewBox="0 0 <%= it.textAt + text %> <%= it.shapes.length * row %>" width="<%= it.textAt + text %>" role="list" aria-label="Each token under the one that it was issued for">
  <g aria-hidden="true"><% for (const { edge } of it.shapes) { if (edge) { %><path d="<%= edge %>"/><% } } %></g>
  <% for (const { token, x, y, label, fate } of it.shapes) { %>
  <g role="listitem" class="<%= token.status %><%= token.id === it.marked ? ' marked' : '' %>" aria-label="<%= label %> <%= token.id.slice(0, 8) %><%= token.parent ? ', from ' + token.parent.slice(0, 8) : '' %>: <%= token.status %> <%= fate %>">
    <title><%= [token.id, token.scope.join(' '), token.audience.join(' ')].filter(Boolean).join('\\n') %></title>
    <rect x="<%= x %>" y="<%= y - height / 2 %>" width="<%= node %>" height="<%= height %>" rx="5"/>
    <circle cx="<%= x + 13 %>" cy="<%= y %>" r="4"/>
    <text class="kind" x="<%= x + 25 %>" y="<%= y + 4.5 %>"><%= label %></text>
    <text class="id" x="<%= x + node - 10 %>" y="<%= y + 4.5 %>" text-anchor="end"><%= token.id.slice(0, 8) %></text>
    <text class="status" x="<%= it.textAt %>" y="<%= y + 4.5 %>"><%= token.status %></text>
    <text class="fate" x="<%= it.textAt + 68 %>" y="<%= y + 4.5 %>"><%= fate %></text>
  </g>
  <% } %>
</svg>`);

/** A token whose parent is not among them begins at the margin, and names it. */
export function drawTree({ tokens, grant: { client } }: Lineage, marked: string | undefined): string {
  if (tokens.length === 0) return '<p class="empty">The events of this page had issued no token.</p>';
  const pointOf = ({ row, lane }: Node): { x: number; y: number } => ({
    x: 3 + lane * SIZE.lane,
    y: (row + 0.5) * SIZE.row,
  });

  const shapes = layOut(tokens).map((node): Shape => {
    const { token, parent } = node;
    const { x, y } = pointOf(node);
    const from = parent && pointOf(parent);
    const rest = from?.x === x ? `V${y - SIZE.height / 2}` : `V${y - 6} q0 6 6 6 H${x}`;
    return {
      token,
      x,
      y,
      edge: from && `M${from.x + 13} ${from.y + SIZE.height / 2} ${rest}`,
      label: LABELS[token.kind],
      fate: [
        fateOf(token),
        token.client !== client && `held by ${token.client}`,
        token.parent && !parent && `from ${token.parent.slice(0, 8)}`,
      ]
        .filter(Boolean)
        .join('; '),
    };
  });
  const textAt = Math.max(...shapes.map(({ x }) => x)) + SIZE.node + 18;
  const text = Math.max(SIZE.text, ...shapes.map(({ fate }) => 68 + fate.length * LETTER_WIDTH));
  return tree({ shapes, size: { ...SIZE, text }, textAt, marked });
}

/** One token to a row. A chain of refreshes goes straight down, and all else branches off to the right. */
function layOut(tokens: readonly Descendant[]): Node[] {
  const children = new Map<string | null, Descendant[]>();
  const ids = new Set<string | null>(tokens.map(({ id }) => id));
  for (const token of tokens) {
    const parent = ids.has(token.parent) ? token.parent : null;
    if (!children.get(parent)?.push(token)) children.set(parent, [token]);
  }

  const nodes: Node[] = [];
  const pending: Omit<Node, 'row'>[] = (children.get(null) ?? [])
    .toSorted(
      (a, b) => Number(a.kind === 'refresh' && !!a.parent) - Number(b.kind === 'refresh' && !!b.parent),
    )
    .map((token) => ({ token, lane: 0, parent: undefined }))
    .reverse();
  for (let next; (next = pending.pop());) {
    const parent = { ...next, row: nodes.length };
    nodes.push(parent);
    const below = children.get(parent.token.id) ?? [];
    const heir = below.findLast(({ kind }) => kind === 'refresh');
    if (heir) pending.push({ token: heir, lane: parent.lane, parent });
    for (const token of below.toReversed())
      if (token !== heir) pending.push({ token, lane: Math.min(parent.lane + 1, MAX_LANE), parent });
  }
  return nodes;
}

function fateOf({ status, revocation, usedAt, expiresAt }: Descendant): string {
  if (revocation) return `because ${REVOCATION_REASONS[revocation.reason]}`;
  return status === 'active' ? `until ${clock(expiresAt)}` : `at ${clock(usedAt ?? expiresAt)}`;
}
