// The report's style, and the pieces of markup that it is made of.

import { html, printable } from "./base-text.ts";
import { clipped } from "./verifier-verdict.ts";

export const STYLE = `
:root{--ink:#1b1f24;--paper:#fff;--dim:#57606a;--good:#1a7f37;--warn:#8a5700;--bad:#b42318;--rule:#d0d7de;--bar:#245ea8;--shade:#f4f6f8}
@media screen and (prefers-color-scheme:dark){:root{color-scheme:dark;--ink:#e6e9ed;--paper:#14171b;--dim:#a3acb7;--good:#4ac26b;--warn:#e3b341;--bad:#ff8a80;--rule:#3a414a;--bar:#6cb0ff;--shade:#1e2329}}
body{font:14px/1.45 system-ui,sans-serif;color:var(--ink);background:var(--paper);max-width:1040px;margin:32px auto;padding:0 20px;overflow-wrap:anywhere}
h1{font-size:24px;margin:0}h2{font-size:17px;margin:28px 0 8px;break-after:avoid}p{margin:4px 0}
small,.aside{color:var(--dim)}small{display:block}code{font:12px ui-monospace,monospace}
.verdict{border:2px solid;border-left-width:10px;padding:10px 16px;margin:14px 0}.verdict strong{display:block;font-size:18px}
.verdict.ok{border-color:var(--good)}.verdict.caveats{border-color:var(--warn)}.verdict.failed{border-color:var(--bad)}
ul{margin:6px 0 0;padding-left:18px}b{color:var(--bad)}b.caveat{color:var(--warn)}
table{width:100%;border-collapse:collapse;table-layout:fixed;font-size:13px}tr,svg{break-inside:avoid}
th,td{text-align:left;vertical-align:top;padding:5px 10px 5px 0;border-bottom:1px solid var(--rule)}
th{border-bottom-color:var(--ink)}time{white-space:nowrap}svg{width:100%;overflow:visible}svg text{font-size:12px;fill:var(--dim)}
svg .lane{fill:var(--ink);font-weight:600}svg .number{fill:var(--bad);font-weight:700}.axis{stroke:#8c959f}
.bars{stroke:var(--bar);stroke-width:2}.fault{stroke:var(--bad);stroke-width:2;fill:none}.gap{fill:url(#hatch);stroke:var(--bad)}
h3{font-size:14px;margin:12px 0 0;break-after:avoid}h3+ul{margin-top:2px}li{break-inside:avoid}.period{font-size:16px}
.job{display:grid;grid-template-columns:3.6em 9.6em 1fr 13% 13% 8em;gap:0 8px;padding:5px 0;font-size:13px;break-inside:avoid}
.head{font-weight:700;border-bottom:1px solid;break-after:avoid}details{border-bottom:1px solid var(--rule)}
summary{cursor:pointer}summary::-webkit-details-marker{display:none}summary:hover,details>div{background:var(--shade)}details>div{padding:4px 12px}
summary>:first-child{white-space:nowrap}summary>:first-child::before{content:"▸ ";color:var(--dim)}[open]>summary>:first-child::before{content:"▾ "}
@media screen and (max-width:720px){.head,.job>:empty{display:none}.job{display:flex;flex-wrap:wrap}.job>:nth-child(3){width:100%}
body{margin:16px auto;padding:0 14px}thead,svg .minor{display:none}svg text{font-size:26px}
table,tbody,tr{display:block}tr{padding:7px 0;border-top:1px solid var(--rule)}td:empty{display:none}
td{display:block;position:relative;border:0;padding:1px 0 1px 96px}
td::before{content:attr(data-label);position:absolute;left:0;white-space:nowrap;color:var(--dim)}}
@page{margin:14mm}@media print{body{margin:0;padding:0;font-size:11px}table,.job{font-size:9.5px}.job{padding:2px 0}h2{margin-top:16px}h3{font-size:11px}summary>:first-child::before,.hint{display:none}code{font-size:8.5px}}`;

/** Text from the log or the examiner, as markup. A time in it stays on one line. */
export const text = (value: string, longest = 200): string =>
  html(printable(clipped(value, longest))).replace(/\d{4}-\d\d-\d\dT[\d:]{8}Z/g, "<time>$&</time>");
/** A record's time, to the minute. */
export const when = (time: string): string =>
  /^\d{4}-\d\d-\d\dT[\d:]{8}Z$/.test(time)
    ? `<time title="${time}">${time.slice(0, 16).replace("T", " ")}</time>`
    : text(time);
export const code = (value: string): string => `<code>${text(value)}</code>`;
export const small = (markup: string): string => markup && `<small>${markup}</small>`;
export const paragraphs = (sentences: string[]): string =>
  sentences.map((each) => `<p>${text(each, 2000)}</p>`).join("");

/** A part of the page, which is left out when it has nothing in it. */
export const section = (title: string, markup: string): string => markup && `<h2>${title}</h2>${markup}\n`;

/** `columns` gives each heading its width in percent. The cells are markup. With no rows there is no table. */
export function table(columns: Record<string, number>, rows: (string | number)[][]): string {
  const names = Object.keys(columns);
  const head = names.map((name) => `<th style="width:${columns[name]}%">${name}</th>`);
  const body = rows.map(
    (cells) => `<tr>${cells.map((cell, at) => `<td data-label="${names[at]}">${cell}</td>`).join("")}</tr>\n`,
  );
  return rows.length > 0
    ? `<table><thead><tr>${head.join("")}</tr></thead><tbody>\n${body.join("")}</tbody></table>`
    : "";
}
