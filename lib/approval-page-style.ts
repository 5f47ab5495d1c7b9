// The style of the passkey pages.

/** The style of the pages. The buttons come after the plan and do not float, so none is reached without passing it. */
export const STYLE = `
:root { color-scheme: light dark; --ink: #1b2026; --soft: #57616c; --page: #f3f4f6; --card: #fff; --line: #d5d9df;
  --go: #14602e; --stop: #a8201a; --alarm: #fdecea; }
@media (prefers-color-scheme: dark) { :root { --ink: #e8ebef; --soft: #a5aeb9; --page: #14171b; --card: #1e2329;
  --line: #39414b; --go: #6fd08f; --stop: #ff9a90; --alarm: #3b1d1b; } }
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 16px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
header { position: sticky; top: 0; z-index: 1; background: var(--card); border-bottom: 1px solid var(--line); }
header > div { display: flex; justify-content: space-between; gap: 1rem; }
main, header > div, footer > div { max-width: 46rem; margin: 0 auto; padding: 0.6rem 1rem; }
#left { color: var(--soft); font-variant-numeric: tabular-nums; white-space: nowrap; }
h1 { margin: 0.5rem 0; font-size: 1.45rem; line-height: 1.2; }
h2 { margin: 0; font-size: 1.05rem; font-weight: 600; }
h2::first-letter { text-transform: uppercase; }
section { margin-top: 0.75rem; padding: 0.75rem 1rem; background: var(--card); border: 1px solid var(--line);
  border-radius: 8px; overflow: hidden; }
section.lasting { border: 2px solid var(--stop); }
p, ul, blockquote, .change { margin: 0.4rem 0 0; }
ul { padding-left: 1.2rem; }
blockquote { padding: 0.1rem 0.75rem; border-left: 3px solid var(--soft); font-style: italic; overflow: hidden; }
.counts { margin-top: 0.75rem; padding: 0; list-style: none; font-size: 1.05rem; }
code { font: 0.9em ui-monospace, monospace; white-space: pre-wrap; unicode-bidi: isolate; }
.value { display: inline-block; padding: 0 0.3em; background: var(--page); border: 1px solid var(--line); border-radius: 4px; }
.script { display: block; margin-top: 0.25rem; padding: 0.4rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0.15rem 1rem; margin: 0; }
dd { margin: 0; }
dt, summary, .soft { color: var(--soft); font-weight: normal; }
.small, .about { font-size: 0.875rem; }
.about { display: block; }
.id { color: var(--soft); font-size: 0.7em; white-space: nowrap; }
table { width: 100%; margin-top: 0.5rem; border-collapse: collapse; }
tr { display: flex; flex-wrap: wrap; gap: 0 0.5rem; padding: 0.35rem 0; border-top: 1px solid var(--line); }
td { flex: 1 1 15rem; min-width: 0; padding: 0; }
td.step { flex: 0 0 2rem; }
td > :first-child { margin-top: 0; }
tr.odd { background: var(--alarm); }
a { color: inherit; }
details { margin-top: 0.4rem; }
summary { padding: 0.3rem 0; cursor: pointer; }
.stop { color: var(--stop); font-weight: 600; }
.alarm { padding: 0.6rem 0.75rem; background: var(--stop); color: var(--card); border-radius: 6px; font-weight: 600; }
footer > div { padding-bottom: 1.5rem; }
#answer { display: flex; flex-wrap: wrap; gap: 0.75rem; margin-bottom: 0.75rem; }
:focus-visible { outline: 2px solid var(--ink); outline-offset: 3px; }
html { scroll-padding: 4rem 0 1rem; }
label { flex-basis: 100%; color: var(--soft); font-size: 0.875rem; }
input { display: block; width: 100%; }
button, input { padding: 0.65rem 1rem; font: 1rem system-ui, sans-serif; color: var(--ink); background: var(--card);
  border: 1px solid var(--soft); border-radius: 6px; }
button { flex: 1 1 auto; min-height: 2.9rem; font-weight: 600; cursor: pointer; }
button#yes { color: var(--card); background: var(--go); border-color: var(--go); }
button#yes.grave { background: var(--stop); border-color: var(--stop); }
button[aria-disabled] { opacity: 0.4; cursor: default; }
#status { margin: 0; color: var(--soft); }
#status.done { color: var(--ink); font-size: 1.15rem; font-weight: 600; }
#status.failed { color: var(--stop); font-weight: 600; }
#outcome { border-radius: 4px; outline-offset: 6px; }
#history { padding: 0; list-style: none; }
#problems, #contact { color: var(--stop); }
#contact { font-weight: 600; }
:is(.done, .scheduled) header { background: var(--go); color: var(--card); }
:is(.denied, .stopped) header { background: var(--stop); color: var(--card); }
:is(.expired, .withdrawn, .lost) header { background: var(--soft); color: var(--card); }
.lost #left { color: inherit; }
@media (max-width: 30rem) { dl { display: block; } dd { margin-bottom: 0.3rem; } td:nth-child(3) { margin-left: 2.5rem; } }
`;
