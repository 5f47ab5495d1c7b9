// Draws a question as the body of the approval page. Everything on it comes from the records that will be signed.

import type { ShownQuestion } from "./approval-channel.ts";
import { numbered } from "./approval-channel.ts";
import { argumentsText, factsOf, REASON_LABEL } from "./approval-text.ts";
import { html, printable, quoted } from "./base-text.ts";
import { idInWords } from "./define-job.ts";
import type { SummaryGroup, SummaryRow } from "./define-plan-summary.ts";
import { countsOf, groupsOf, ownResources, warningsOf } from "./define-plan-summary.ts";
import { lastingOf, namedIn, nounOf, onlyDescribes, type PlanView } from "./define-plan-view.ts";
import type { NamedResource } from "./record-plan.ts";

const ROWS_IN_SIGHT = 5;
const REASON_IN_SIGHT = 240;

const line = (text: string): string => html(printable(text));
const code = (text: string): string => `<code>${line(text)}</code>`;
const isolated = (text: string): string => `<bdi>${line(text)}</bdi>`;
const joined = (parts: (string | false | undefined)[]): string => parts.filter(Boolean).join("");
/** A sentence in which IDs recede, and administrator rights stand out. */
const sentence = (text: string): string =>
  line(text)
    .replace(/\([0-9a-f]{24}\)/g, '<span class="id">$&</span>')
    .replaceAll("administrator rights (sudo)", '<b class="stop">$&</b>');
const list = (texts: string[]): string =>
  texts.length > 0 ? `<ul>${joined(texts.map((text) => `<li>${sentence(text)}</li>`))}</ul>` : "";
const folded = (summary: string, body: string): string => `<details><summary>${summary}</summary>${body}</details>`;

/** A script's lines are shown as lines, so a box shows where the value ends: a quote could be the caller's own. */
function value(item: unknown, view: PlanView, roomy = false): string {
  if (item === null) return '<span class="soft">not set</span>';
  const json = JSON.stringify(item, null, 1);
  const named = namedIn(json, view, roomy && typeof item === "string");
  return `<code class="value">${html(typeof item === "string" && named === json ? `"${item}"` : named)}</code>`;
}

function who({ name, about }: NamedResource): string {
  return `<b>${isolated(name)}</b>${about ? ` <span class="soft about">${isolated(about)}</span>` : ""}`;
}

function changesHtml(view: PlanView, roomy = false): string {
  const { changes, scripts } = view;
  const fields = changes.map(({ field, before, after }) =>
    onlyDescribes(view)
      ? `<div class="change">${code(field)} of the ${line(view.resource)}: ${value(before, view, roomy)}</div>`
      : `<div class="change">${code(field)}: ${before === null ? "" : `${value(before, view, roomy)} → `}${value(after, view, roomy)}</div>`,
  );
  const texts = scripts.map(
    ({ name, text }) =>
      `<div class="change">Script of ${isolated(name)}: <code class="value script">${html(text)}</code></div>`,
  );
  return joined([...fields, ...texts]);
}

function oddHtml(odd: SummaryRow["odd"]): string | undefined {
  const fields = odd?.fields.map(code).join(", ");
  return odd && `<p class="stop small">Unlike the rest${fields && ` in ${fields}`}</p>`;
}

/** A step that is the only one of its kind. */
function card(
  { view, step, other, odd }: SummaryRow,
  { kind, irreversible, notes }: SummaryGroup,
  alone: boolean,
): string {
  const { target } = view.plan;
  return joined([
    `<section${irreversible ? ' class="lasting"' : ""}><h2>${line(kind)} ${who(target)}</h2>`,
    `<p class="soft small">${joined([!alone && `Step ${step}`, !alone && target.id && " · ", target.id && `ID ${code(idInWords(target.id))}`])}</p>`,
    other &&
      `<p>With the ${line(nounOf(other))} ${who(other)} <span class="soft small">ID ${code(idInWords(other.id))}</span></p>`,
    changesHtml(view, true),
    oddHtml(odd),
    list(notes),
    irreversible && `<p class="stop">This ${lastingOf(view)}.</p>`,
    "</section>",
  ]);
}

/** Like steps, a row each. What they all have in common is said once, above them. */
function table({ kind, irreversible, notes, common, rows }: SummaryGroup): string {
  const { view: typical } = rows.findLast(({ odd }) => !odd) ?? (rows[0] as SummaryRow);
  const usual = onlyDescribes(typical) ? [] : typical.changes;
  const isUsual = ({ view }: SummaryRow): boolean =>
    view.changes.every(({ after }, at) => Bun.deepEquals(after, usual[at]?.after));
  const alike = usual.length > 0 ? rows.filter(isUsual).length : 0;
  const sets =
    alike > rows.length / 2 &&
    usual.map(({ field, after }) => `${code(field)} to ${value(after, typical, true)}`).join(", ");
  const was = (view: PlanView): string =>
    `<div class="change soft small">was ${view.changes.map(({ before }) => value(before, view)).join(", ")}</div>`;
  const drawn = rows.map((row) => {
    const names = ownResources(row, common).map(who);
    const own = joined([
      sets && isUsual(row) ? was(row.view) : changesHtml(row.view),
      list(row.notes),
      oddHtml(row.odd),
    ]);
    return `<tr${row.odd ? ' class="odd"' : ""}><td class="soft step">${row.step}</td><td>${names.join("<br>")}</td>${own ? `<td>${own}</td>` : ""}</tr>`;
  });
  const inSight = Math.max(ROWS_IN_SIGHT, rows.filter(({ odd, view }) => odd || view.plan.warnings).length);
  const rest = drawn.splice(drawn.length > inSight + 2 ? inSight : drawn.length);
  return joined([
    `<section${irreversible ? ' class="lasting"' : ""}><h2>${rows.length} × ${line(kind)}</h2>`,
    common && `<p>All with the ${line(nounOf(common))} ${who(common)}</p>`,
    sets && `<p>${alike === rows.length ? "All" : `${alike} of them`} set ${sets}</p>`,
    list(notes),
    irreversible && `<p class="stop">These ${lastingOf((rows[0] as SummaryRow).view)}.</p>`,
    `<table>${joined(drawn)}</table>`,
    rest.length > 0 && folded(`Show the other ${rest.length}`, `<table>${joined(rest)}</table>`),
    "</section>",
  ]);
}

/** A long reason is folded, so that it cannot push what follows out of sight. */
function reasonHtml(reason: unknown): string {
  if (typeof reason !== "string" || !reason.trim()) return '<p class="soft">No reason was given.</p>';
  const start = reason.slice(0, REASON_IN_SIGHT);
  const rest = reason.slice(REASON_IN_SIGHT);
  return `<blockquote>${isolated(start)}${rest && `… ${folded("The rest of the reason", isolated(rest))}`}</blockquote>`;
}

/** A question as the body of a page: who asks and why, what it comes to, and then the steps. */
export function planHtml(question: ShownQuestion, distinct: boolean): string {
  const { operations } = question;
  const [{ draft }] = operations;
  const { actor, org_name, org_id, profile, set } = draft.provenance;
  const views = operations.map(({ view }) => view);
  const counts = countsOf(views).map(
    ({ kind, count, irreversible, lasting }) =>
      `<li${irreversible ? ' class="stop"' : ""}><b>${count}</b> × ${line(kind)}${irreversible ? `, which ${lasting}` : ""}</li>`,
  );
  const idle = (set?.of ?? 0) - operations.length;
  const facts = factsOf(question).filter(([label]) => label !== REASON_LABEL);
  const through = actor.client
    ? `, through an AI client that calls itself <b>${isolated(quoted(actor.client, 60))}</b>`
    : "";
  const groups = groupsOf(numbered(operations));
  return joined([
    `<p>${isolated(actor.email ?? actor.id)} asks, in <b>${isolated(org_name ?? org_id ?? profile ?? "jc")}</b>${through}:</p>`,
    reasonHtml(draft.args.reason),
    ...warningsOf(views).map((warning) => `<p class="alarm" role="alert">Warning: ${line(warning)}</p>`),
    set &&
      `<ul class="counts">${joined(counts)}${idle > 0 ? `<li class="soft">${idle} with nothing to do</li>` : ""}</ul>`,
    list(set?.notes ?? []),
    distinct && "<p>Someone other than the caller must approve.</p>",
    ...groups.map((group) => (group.rows.length === 1 ? card(group.rows[0] as SummaryRow, group, !set) : table(group))),
    `<section class="small"><dl>${joined(facts.map(([label, text]) => `<dt>${html(label)}</dt><dd>${html(text)}</dd>`))}</dl>`,
    operations.length === 1 && folded("Arguments", code(argumentsText(operations[0]))),
    "</section>",
  ]);
}
