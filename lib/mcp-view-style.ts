// The style of the views, in light and dark. The host's own colours and font are used where it gives them.

export const STYLE = `
:root { color-scheme: light dark;
  --page: var(--color-background-primary, light-dark(#fff, #1b1e23));
  --card: var(--color-background-secondary, light-dark(#f5f6f8, #252a31));
  --ink: var(--color-text-primary, light-dark(#1b2026, #e8ebef));
  --soft: var(--color-text-secondary, light-dark(#57616c, #a5aeb9));
  --line: light-dark(#d5d9df, #3d454f);
  --good: light-dark(#1a7338, #6fd08f); --warn: light-dark(#8f5b00, #f0bd5a); --bad: light-dark(#b3261e, #ff9a90);
  --plain: light-dark(#6b7580, #96a0ab);
  --c0: light-dark(#2563c9, #6ea8fe); --c1: light-dark(#d9730d, #ffad5c); --c2: light-dark(#12917a, #4fd1b5);
  --c3: light-dark(#8a4fd3, #c39bff); --c4: light-dark(#c73a7a, #ff8fbd); --c5: light-dark(#8a8a12, #d6d65c);
  --c6: var(--plain); }
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; padding: 14px; background: var(--page); color: var(--ink);
  font: 14px/1.45 var(--font-sans, system-ui, sans-serif); overflow-wrap: anywhere; }
header { display: flex; justify-content: space-between; align-items: start; gap: 12px; margin-bottom: 10px; }
h1 { margin: 0; font-size: 19px; }
h2 { margin: 0 0 8px; font-size: 13px; color: var(--soft); }
p { margin: 4px 0; }
main { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 10px; }
@media (max-width: 540px) { main { grid-template-columns: minmax(0, 1fr); } }
section { padding: 12px; background: var(--card); border-radius: 8px; }
.wide { grid-column: 1 / -1; }
.soft, dt, th { color: var(--soft); font-weight: normal; }
.good { color: var(--good); } .warn { color: var(--warn); } .bad { color: var(--bad); }
.notice { margin: 0 0 8px; padding: 4px 10px; border-left: 3px solid; white-space: pre-wrap; }
.figures { display: flex; flex-wrap: wrap; gap: 8px 28px; margin-bottom: 6px; }
.figures b { display: block; font-size: 24px; line-height: 1.2; font-variant-numeric: tabular-nums; }
.bars { display: grid; grid-template-columns: fit-content(45%) 1fr max-content; gap: 4px 10px; align-items: center; }
.bars > :nth-child(3n) { text-align: right; font-variant-numeric: tabular-nums; }
.track { height: 8px; background: var(--line); border-radius: 4px; overflow: hidden; }
.track > div { height: 100%; }
.chips { display: flex; flex-wrap: wrap; gap: 6px; max-height: 200px; overflow: auto; }
.chips > * { padding: 1px 9px; border: 1px solid var(--line); border-radius: 12px; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 3px 14px; margin: 0; }
dd { margin: 0; }
.scroll { max-height: 260px; overflow: auto; margin-top: 6px; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 3px 12px 3px 0; text-align: left; vertical-align: top; overflow-wrap: break-word; }
th { position: sticky; top: 0; background: var(--card); }
td { border-top: 1px solid var(--line); }
.chart { display: flex; gap: 1px; height: 150px; border-bottom: 1px solid var(--soft); }
.chart > div { flex: 1; display: flex; flex-direction: column-reverse; }
.axis { display: flex; justify-content: space-between; gap: 12px; font-size: 12px; }
.legend { display: flex; flex-wrap: wrap; gap: 2px 14px; margin-top: 8px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 5px; border-radius: 2px; }
.form { display: grid; grid-template-columns: repeat(auto-fill, minmax(210px, 1fr)); gap: 8px 12px; margin: 8px 0 12px; }
label small { display: block; }
input, select, button { font: inherit; color: inherit; padding: 5px 10px; background: var(--page);
  border: 1px solid var(--plain); border-radius: 6px; }
input, select { width: 100%; }
button { cursor: pointer; white-space: nowrap; }
button.go { margin-top: 10px; background: var(--c0); border-color: var(--c0); color: light-dark(#fff, #10151c); }
fieldset { min-width: 0; margin: 0; padding: 0; border: 0; }
:disabled { cursor: default; } input:disabled, select:disabled, button:disabled { opacity: 0.6; }
h3 { margin: 12px 0 0; font-size: 14px; }
ol { margin: 6px 0 0; padding-left: 22px; }
li + li { margin-top: 6px; }
pre { margin: 4px 0; max-height: 200px; overflow: auto; white-space: pre-wrap; font-size: 12px; }
`;
