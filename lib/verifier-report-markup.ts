// The report's style, and the pieces of markup that it is made of.

import { html, printable } from "./base-text.ts";
import { clipped } from "./verifier-verdict.ts";

export const STYLE = `
body{font:14px/1.45 system-ui,sans-serif;color:#1b1f24;background:#fff;max-width:1040px;margin:32px auto;padding:0 20px;overflow-wrap:anywhere}
h1{font-size:24px;margin:0}h2{font-size:17px;margin:28px 0 8px;break-after:avoid}p{margin:4px 0}
small,.aside{color:#57606a}small{display:block}code{font:12px ui-monospace,monospace}
.verdict{border:2px solid;border-left-width:10px;padding:10px 16px;margin:14px 0}.verdict strong{display:block;font-size:18px}
.verdict.ok{border-color:#1a7f37}.verdict.caveats{border-color:#9a6700}.verdict.failed{border-color:#b42318}
ul{margin:6px 0 0;padding-left:18px}b{color:#b42318}b.caveat{color:#7d4e00}
table{width:100%;border-collapse:collapse;table-layout:fixed;font-size:13px}tr,svg{break-inside:avoid}
th,td{text-align:left;vertical-align:top;padding:5px 10px 5px 0;border-bottom:1px solid #d0d7de}
th{border-bottom-color:#1b1f24}time{white-space:nowrap}svg{width:100%;overflow:visible}svg text{font-size:12px;fill:#57606a}
svg .lane{fill:#1b1f24;font-weight:600}svg .number{fill:#b42318;font-weight:700}.axis{stroke:#8c959f}
.bars{stroke:#245ea8;stroke-width:2}.fault{stroke:#b42318;stroke-width:2;fill:none}.gap{fill:url(#hatch);stroke:#b42318}
@media screen and (max-width:720px){body{margin:16px auto;padding:0 14px}thead,svg .minor{display:none}svg text{font-size:26px}
table,tbody,tr{display:block}tr{padding:7px 0;border-top:1px solid #d0d7de}td:empty{display:none}
td{display:block;position:relative;border:0;padding:1px 0 1px 96px}
td::before{content:attr(data-label);position:absolute;left:0;white-space:nowrap;color:#57606a}}
@page{margin:14mm}@media print{body{margin:0;padding:0;font-size:11px}table{font-size:9.5px}code{font-size:8.5px}}`;

/** Text from the log or the examiner, as markup. A time in it stays on one line. */
export const text = (value: string, longest = 200): string =>
  html(printable(clipped(value, longest))).replace(/\d{4}-\d\d-\d\dT[\d:]{8}Z/g, "<time>$&</time>");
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
