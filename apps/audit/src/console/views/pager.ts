import type { Span } from '#libs/review';
import type { Fields } from './format.js';
import { view } from './view.js';

interface Pager {
  readonly span: Span;
  /** How many events the grant has. */
  readonly length: number;
  /** The event that revoked the grant, if that is one of its own. */
  readonly revokedBy: number | undefined;
  /** What stays the same from page to page. */
  readonly fields: Fields;
  readonly isRevealed: boolean;
}

/** No link may reveal, so a revealed page leads to the next by a form, which is recorded like the first. */
const pager = view<Pager & { targets: [label: string, event: number | undefined][] }>(`
<nav class="stepper" aria-label="Pages of this grant">
  <form method="post" action="grant" class="group">
  <% if (it.isRevealed) for (const [name, value] of f.entriesOf({ ...it.fields, reveal: 'true' })) { %><input type="hidden" name="<%= name %>" value="<%= value %>"><% } %>
  <% for (const [label, event] of it.targets) { %>
  <% if (!event) { %><a class="button" role="link" aria-disabled="true"><%= label %></a>
  <% } else if (it.isRevealed) { %><button name="event" value="<%= event %>"><%= label %></button>
  <% } else { %><a class="button" href="<%= f.linkTo('grant', { ...it.fields, event }) %>"><%= label %></a><% } %>
  <% } %>
  </form>
  <p><strong>Events <%= f.figure(it.span.after + 1) %> to <%= f.figure(it.span.through) %> of <%= f.figure(it.length) %></strong>, and the tokens that they issued. The rest are on other pages.</p>
</nav>`);

/** Nothing for a grant that has one page. */
export function drawPager(page: Pager): string {
  const { span, length, revokedBy } = page;
  const [hasEarlier, hasLater] = [span.after > 0, span.through < length];
  if (!hasEarlier && !hasLater) return '';
  const targets: [string, number | undefined][] = [
    ['First page', hasEarlier ? 1 : undefined],
    ['Previous page', hasEarlier ? span.after : undefined],
    ['Next page', hasLater ? span.through + 1 : undefined],
    ['Last page', hasLater ? length : undefined],
  ];
  if (revokedBy) targets.push(['Page of the revocation', revokedBy]);
  return pager({ ...page, targets });
}
