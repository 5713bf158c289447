import { isGrantEvent, toTimestamp, tokenChangedBy, type Instant, type Lineage } from '#libs/grants';
import { REVOCATION_REASONS, type Span } from '#libs/review';
import { linkTo, shortGrant, type Fields } from './format.js';
import type { Screen } from './frame.js';
import { drawPager } from './pager.js';
import { PARTS, type Told } from './tables.js';
import { drawTree } from './tree.js';
import { view } from './view.js';

interface GrantPage {
  /** It has the tokens of this page. */
  readonly lineage: Lineage;
  /** Undefined for now. */
  readonly at: Instant | undefined;
  /** How many events the grant has. */
  readonly length: number;
  /** Those that are shown. */
  readonly span: Span;
  /** Those of the last request that had happened. */
  readonly step: Span & { readonly time: Instant };
  readonly shown: readonly Told[];
  /** What became of the newest signals about it. */
  readonly signals: readonly Told[];
  readonly hasMoreSignals: boolean;
  readonly fields: Fields;
  readonly subject: string | undefined;
  readonly isRevealed: boolean;
}

interface Control {
  readonly label: string;
  /** Undefined where there is nowhere to go. */
  readonly href: string | undefined;
}

const body = view<
  GrantPage &
    typeof PARTS & {
      tree: string;
      pager: string;
      reason: string | undefined;
      controls: Control[];
      toStep: (step: number) => string;
    }
>(`
<% const { id, grant } = it.lineage %>
<dl class="figures small">
  <div><dt>Person</dt><dd><%~ it.personLink({ person: grant.person, subject: it.subject }) %></dd></div>
  <div><dt>Client</dt><dd><%~ it.clientLink(grant) %></dd></div>
  <div><dt>Scope</dt><dd><%= grant.scope.join(' ') || 'none' %></dd></div>
  <div><dt>Began</dt><dd><%= f.clock(grant.openedAt) %></dd></div>
  <div><dt>Revoked</dt><dd<%~ it.reason ? ' class="bad"' : '' %>><%= it.reason ? f.clock(grant.revocation.at) + ', because ' + it.reason : 'no' %></dd></div>
</dl>
<nav class="stepper" aria-label="Step through time">
  <span class="group">
  <% for (const { label, href } of it.controls) { %>
  <% if (href) { %><a class="button" href="<%= href %>"><%= label %></a><% } else { %><a class="button" role="link" aria-disabled="true"><%= label %></a><% } %>
  <% } %>
  </span>
  <p role="status"><strong><%= it.at === undefined ? 'As it stands now' : 'As it stood at ' + f.precise(it.at) %></strong>, after event <%= f.figure(it.step.through) %> of <%= f.figure(it.length) %></p>
  <form method="get" action="grant" autocomplete="off">
    <input type="hidden" name="grant" value="<%= id %>">
    <label>Go to a time <input name="at" placeholder="YYYY-MM-DD HH:MM:SS"></label> <button>Go</button>
  </form>
</nav>
<%~ it.pager %>
<div class="columns grant">
  <section><h2>Lineage</h2><%~ it.tree %></section>
  <section>
    <h2>Events</h2>
    <ol class="story" start="<%= it.shown[0].event.version %>">
    <% it.shown.forEach((row, index) => { const { version, time, type } = row.event, before = it.shown[index - 1]?.event.time %>
      <li class="<%= [version > it.step.through && 'later', time === before && 'same', /reuse|refused/.test(type) && 'alarm'].filter(Boolean).join(' ') %>"<%~ version <= it.step.through && time === it.step.time ? ' aria-current="step"' : '' %>>
        <span class="time"><% if (time !== before) { %><a href="<%= it.toStep(version) %>"><%= f.precise(time) %></a><% } %></span>
        <span><%= row.sentence %><%~ it.originNote(row) %></span>
      </li>
    <% }) %>
    </ol>
    <% if (it.signals.length > 0) { %>
    <h2>Who was told</h2>
    <ol class="story">
    <% for (const { event, sentence } of it.signals) { %>
      <li class="<%= [event.time > (it.at ?? Infinity) && 'later', event.type === 'signal.failed' && 'alarm'].filter(Boolean).join(' ') %>"><span class="time"><%= f.precise(event.time) %></span><span><%= sentence %></span></li>
    <% } %>
    </ol>
    <% if (it.hasMoreSignals) { %><p class="quiet">These are the newest. Each client’s history has all of its own.</p><% } %>
    <% } %>
  </section>
</div>`);

export function grantScreen(page: GrantPage): Screen {
  const { lineage, at, length, span, step, shown, fields, isRevealed } = page;
  const { id, grant } = lineage;
  const { mark } = fields;
  const toStep = (to: number | undefined): string => linkTo('grant', { grant: id, step: to, mark });
  const control = (label: string, to: number | undefined, isOpen: boolean): Control => ({
    label,
    href: isOpen ? toStep(to) : undefined,
  });
  const opening = shown
    .map(({ event }) => event)
    .filter(isGrantEvent)
    .find(({ version }) => version === step.after + 1);
  const [causedIn, cause] = grant.revocation?.cause.split(':') ?? [];
  const marked =
    mark ?? (at === undefined || !opening ? undefined : (tokenChangedBy(opening) ?? grant.code?.id));
  return {
    title: `Grant ${shortGrant(id)}`,
    subtitle: id,
    reveal: { page: 'grant', fields },
    isRevealed,
    export: { fields: { grant: id, until: at === undefined ? undefined : toTimestamp(at + 1) } },
    body: body({
      ...page,
      ...PARTS,
      toStep,
      reason: grant.revocation && REVOCATION_REASONS[grant.revocation.reason],
      tree: drawTree(lineage, marked?.toString()),
      pager: drawPager({
        span,
        length,
        revokedBy: causedIn === id ? Number(cause) : undefined,
        fields: { ...fields, event: undefined },
        isRevealed,
      }),
      controls: [
        control('First', 1, step.after > 0),
        control('Back', step.after, step.after > 0),
        control('Forward', step.through + 1, step.through < length),
        control('Now', undefined, at !== undefined),
      ],
    }),
  };
}
