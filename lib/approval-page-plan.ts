// Draws a question as the body of the approval page.

import type { Operation, Question } from "./approval-channel.ts";
import { argumentsText, factsOf } from "./approval-text.ts";
import { html, printable } from "./base-text.ts";

const line = (text: string): string => html(printable(text));
const code = (text: string): string => `<code>${line(text)}</code>`;

/** A script's lines are shown as lines, so a box shows where the value ends: a quote could be the caller's own. */
function value(item: unknown): string {
  if (item === null) return '<span class="soft">not set</span>';
  return `<code class="value">${html(typeof item === "string" ? `"${item}"` : JSON.stringify(item, null, 1))}</code>`;
}

function card(operation: Operation, alone: boolean): string {
  const { action, resource, targetName, targetId, changes, effects, irreversible } = operation.view;
  const rows = changes.map(
    ({ field, before, after }) => `<tr><td>${code(field)}</td><td>${value(before)}</td><td>${value(after)}</td></tr>`,
  );
  return [
    `<section><h2>${line(`${action} ${resource}`)} ${code(targetName)}</h2>`,
    targetId && `<p class="soft">ID ${code(targetId)}</p>`,
    rows.length > 0 && `<table><tr><th>Field</th><th>Before</th><th>After</th></tr>${rows.join("")}</table>`,
    effects.length > 0 && `<ul>${effects.map((effect) => `<li>${line(effect)}</li>`).join("")}</ul>`,
    irreversible && alone && '<p class="alarm">This cannot be undone.</p>',
    `<details><summary>Arguments</summary>${code(argumentsText(operation))}</details></section>`,
  ]
    .filter(Boolean)
    .join("");
}

/** A question as the body of a page. Who asks comes first, so that no long value can push it out of sight. */
export function planHtml(question: Question, distinct: boolean): string {
  const { operations } = question;
  const facts = factsOf(question).map(([label, text]) => `<dt>${html(label)}</dt><dd>${html(text)}</dd>`);
  const lasting = operations.filter(({ view }) => view.irreversible).length;
  const alone = operations.length === 1;
  const alarm = lasting > 0 && !alone ? `<p class="alarm">${lasting} of these cannot be undone.</p>` : "";
  const second = distinct ? "<p>Someone other than the caller must approve.</p>" : "";
  const cards = operations.map((operation) => card(operation, alone));
  return `<section><dl>${facts.join("")}</dl>${second}${alarm}</section>${cards.join("")}`;
}
