export const STYLESHEET = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --text: #16202c; --quiet: #55606e; --rule: #dfe3e8; --line: #7d8794; --tint: #eef2fb;
  --accent: #1f4fbf; --on-accent: #fff; --bar: #14233c; --on-bar: #eef2f8; --on-bar-quiet: #b4c0d3;
  --good: #17663a; --good-back: #e9f6ee; --bad: #a11d24; --bad-back: #fcefef; --warn: #6b4a00; --warn-back: #fdf3d8;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e131a; --card: #171e28; --text: #e6ebf1; --quiet: #a2adbb; --rule: #2a3442; --line: #6f7b8a; --tint: #1f2b40;
    --accent: #92b4ff; --on-accent: #0e131a; --bar: #1b2636;
    --good: #7fd6a1; --good-back: #15301f; --bad: #ffa9a9; --bad-back: #381b1e; --warn: #f2d285; --warn-back: #372d12;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: .875rem/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; }
a { color: var(--accent); text-underline-offset: 2px; }
td a:not(:hover), dd a:not(:hover), .story a:not(:hover) { text-decoration: none; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
main:focus-visible { outline: none; }
code, .id { font-family: var(--mono); font-size: .8125rem; }
small { display: block; color: var(--quiet); font-size: .75rem; }
.quiet { color: var(--quiet); } .good { color: var(--good); } .bad { color: var(--bad); }
.skip { position: absolute; left: .5rem; top: .5rem; padding: .25rem .75rem; background: var(--card); }
.skip:not(:focus) { translate: 0 -4rem; }

header { display: flex; flex-wrap: wrap; align-items: center; gap: 0 1.5rem; padding: 0 1.5rem; background: var(--bar); color: var(--on-bar); }
header :focus-visible { outline-color: var(--on-bar); outline-offset: -2px; }
.brand { font-size: 1rem; font-weight: 650; } .brand span { color: var(--on-bar-quiet); font-weight: 400; }
header nav { display: flex; margin-right: auto; }
header nav a { padding: .8rem .875rem .65rem; border-bottom: 3px solid transparent; color: var(--on-bar-quiet); text-decoration: none; }
header nav a:hover, header nav a[aria-current] { color: var(--on-bar); }
header nav a[aria-current] { border-color: #92b4ff; }
header form { display: flex; align-items: center; gap: .75rem; min-width: 0; }
header button, header button:hover { border-color: var(--on-bar-quiet); background: none; color: inherit; }
.who { max-width: 14rem; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.lag { color: var(--on-bar-quiet); font-size: .8125rem; }
.lag::before { content: ''; display: inline-block; width: .5rem; height: .5rem; margin-right: .4rem; border-radius: 50%; background: #5cc98a; }
.lag.late { color: #f2d285; } .lag.late::before { background: currentColor; }

main, footer { max-width: 88rem; margin: auto; padding: 1.25rem 1.5rem 0; }
footer { padding: .25rem 1.5rem 1.5rem; color: var(--quiet); font-size: .75rem; }
.heading { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1.25rem; margin-bottom: 1rem; }
.heading > div { margin-right: auto; overflow-wrap: anywhere; }
.heading p { margin: 0; color: var(--quiet); }
h1 { margin: 0; font-size: 1.375rem; font-weight: 650; }
h2 { display: flex; justify-content: space-between; margin: 0 0 .625rem; font-size: .9375rem; font-weight: 650; }
h2 a { font-size: .8125rem; font-weight: 400; }
section, .figures, .filters, .stepper { margin: 0 0 1rem; padding: .875rem 1rem; border: 1px solid var(--rule); border-radius: .5rem; background: var(--card); }
section { min-width: 0; overflow-x: auto; }
.columns { display: grid; grid-template-columns: 2fr 1fr; gap: 0 1rem; }
.columns.even { grid-template-columns: 1fr 1fr; }
.columns.grant { grid-template-columns: 5fr 6fr; }
@media (max-width: 62rem) { .columns, .columns.even, .columns.grant { grid-template-columns: 1fr; } }
[role=alert], .notice { margin: 0 0 1rem; padding: .5rem .75rem; border-radius: .375rem; background: var(--bad-back); color: var(--bad); }
.notice { background: var(--warn-back); color: var(--warn); }
.empty { margin: 1rem 0; color: var(--quiet); text-align: center; }
.more { margin: .625rem 0 0; }

.figures { display: flex; flex-wrap: wrap; gap: .75rem 1.5rem; }
.figures div { flex: 1 1 auto; overflow-wrap: anywhere; }
.figures div + div { padding-left: 1.5rem; border-left: 1px solid var(--rule); }
dt, th, label { color: var(--quiet); font-size: .75rem; font-weight: 500; }
dd { margin: 0; }
.figures:not(.small) dd { font-size: 1.5rem; font-weight: 600; }
.facts { display: grid; grid-template-columns: auto 1fr; align-items: baseline; gap: .375rem 1rem; margin: 0; }
summary { color: var(--accent); cursor: pointer; }
.copy { font-size: .6875rem; overflow-wrap: anywhere; user-select: all; }

input, button, .button { padding: .3rem .7rem; border: 1px solid var(--line); border-radius: .3rem; background: var(--card); color: var(--text); font: inherit; font-size: .8125rem; }
::placeholder { color: var(--quiet); opacity: 1; }
button, .button { font-weight: 500; text-decoration: none; white-space: nowrap; }
button:hover, .button[href]:hover { background: var(--tint); cursor: pointer; }
.button[aria-disabled] { border-color: var(--rule); color: var(--quiet); }
.primary, .primary:hover { border-color: var(--accent); background: var(--accent); color: var(--on-accent); }
.group { display: flex; align-items: center; gap: .375rem; } .group > span { color: var(--quiet); }
.filters { display: flex; flex-wrap: wrap; align-items: end; gap: .75rem; }
.filters label { display: grid; flex: 1 1 11rem; gap: .2rem; } .filters input { min-width: 0; }
.stepper { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1rem; padding-block: .625rem; }
.stepper p { margin: 0 auto 0 0; color: var(--quiet); } .stepper strong { color: var(--text); font-weight: 600; }
.stepper .group { flex-wrap: wrap; }
.stepper input { margin-left: .375rem; }

table { width: 100%; border-collapse: collapse; }
th, td { padding: .35rem 1rem .35rem 0; text-align: left; vertical-align: baseline; }
td { border-top: 1px solid var(--rule); }
td.wide { width: 100%; } td.wide, td.text { overflow-wrap: anywhere; }
.time { white-space: nowrap; } td.time { color: var(--quiet); }
.pill { padding: .1rem .5rem; border-radius: 1rem; background: var(--bad-back); color: var(--bad); font-size: .75rem; white-space: nowrap; }
.story { margin: 0; padding: 0; list-style: none; } .story + h2 { margin-top: 1.25rem; }
.story li { display: flex; gap: .875rem; padding: .3rem .5rem; border-top: 1px solid var(--rule); border-left: 3px solid transparent; }
.story .same { padding-top: 0; border-top: 0; }
.story span { overflow-wrap: anywhere; } .story .time { flex: 0 0 10.75rem; font-size: .8125rem; }
.story .alarm span + span { color: var(--bad); font-weight: 600; }
.story .later span + span { color: var(--quiet); font-style: italic; font-weight: 400; }
.story [aria-current] { border-left-color: var(--accent); background: var(--tint); }

svg { display: block; max-width: 100%; } svg text { fill: var(--quiet); font-size: 12px; }
.chart line { stroke: var(--rule); } .chart rect { fill: var(--accent); } .chart a:hover rect { opacity: .75; } .chart circle { fill: var(--bad); }
.legend { margin: .25rem 0 0; color: var(--quiet); font-size: .75rem; }
.key { display: inline-block; width: .6rem; height: .6rem; border-radius: 2px; background: var(--accent); }
.key.reuse { margin-left: 1rem; border-radius: 50%; background: var(--bad); }
.tree path { fill: none; stroke: var(--line); stroke-width: 1.5; }
.tree g { --ink: var(--quiet); --paper: var(--page); }
.tree .active { --ink: var(--good); --paper: var(--good-back); } .tree .revoked { --ink: var(--bad); --paper: var(--bad-back); }
.tree rect { fill: var(--paper); stroke: var(--ink); stroke-opacity: .45; } .tree circle { fill: var(--ink); }
.tree .expired rect { stroke-dasharray: 4 3; }
.tree .marked rect { stroke: var(--accent); stroke-opacity: 1; stroke-width: 2.5; }
@media (max-width: 44rem) { header { padding-block: .5rem; } .figures div + div { padding: 0; border: 0; } .story li { flex-direction: column; gap: 0; } .story .time { flex: none; } }
.tree .kind { fill: var(--text); font-size: 13px; font-weight: 600; } .tree .status { fill: var(--ink); font-size: 13px; font-weight: 600; }
`;
