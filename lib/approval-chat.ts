// Words a question as a message for an incoming webhook of Slack or Teams. The answer is given on the passkey page.

import { numbered, type ShownQuestion } from "./approval-channel.ts";
import { factsOf, headlineOf } from "./approval-text.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { counted, printable } from "./base-text.ts";
import { summaryLines } from "./define-plan-summary.ts";

const TITLE = "jc is waiting for an approval";
const LINK_TEXT = "Review, then approve or deny";
const LONGEST_LINE = 300;
const MOST_LINES = 40;
/** Of the lines as JSON. Teams takes 28 KB in all, which it may count in UTF-16. */
const MOST_BYTES = 8000;
/** Slack takes 3,000 characters in a section. */
const LONGEST_SECTION = 2900;

/** What could begin a mention, a link, a tag or a template, and a character that looks like it and does nothing. */
const LOOK_ALIKES: [RegExp, string][] = [
  [/</g, "‹"],
  [/ -> /g, " → "],
  [/>/g, "›"],
  [/@/g, "＠"],
  [/&(?=#?\w+;)/g, "＆"],
  [/\](?=[(:])/g, "］"],
  [/\{(?=\{)/g, "｛"],
  [/:(?=[/\\])|(?<=[a-z]):(?=[\w+])/gi, "꞉"],
  [/(?<=\S)[.。．｡](?=[\p{L}\p{N}\p{Cf}])/gu, "․"],
];

/** One line of limited length in which no chat program finds a mention or a link, even where it looks for bare ones. */
export function inert(text: string): string {
  const line = printable(text.slice(0, LONGEST_LINE + 1));
  const cut = line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE - 1)}…` : line;
  return LOOK_ALIKES.reduce((rest, [active, alike]) => rest.replace(active, alike), cut.toWellFormed());
}

/** The sum, who asks, the warnings and then the steps, so that what is left out of a long job matters least. */
function linesFor(question: ShownQuestion): string[] {
  const { operations } = question;
  const { set } = operations[0].draft.provenance;
  const summary = summaryLines(numbered(operations), set);
  const end = set ? summary.lastIndexOf("") : summary.length;
  const [sum = headlineOf(question), ...warnings] = summary.slice(end + 1).reverse();
  const facts = factsOf(question).map(([label, value]) => `${label}: ${value}`);
  const all = [sum, ...facts, ...warnings, ...summary.slice(0, end)].filter(Boolean);
  const lines: string[] = [];
  let bytes = 0;
  for (const line of all.slice(0, MOST_LINES).map(inert)) {
    bytes += Buffer.byteLength(JSON.stringify(line));
    if (bytes > MOST_BYTES) break;
    lines.push(line);
  }
  const left = all.length - lines.length;
  return left > 0 ? [...lines, `… and ${counted(left, "more line")} on the page`] : lines;
}

/** Block Kit. Only the link's own section is read as markup. */
function slackMessage(lines: string[], url: string, until: string): Row {
  const plain = (text: string): Row => ({ type: "plain_text", text, emoji: false });
  const sections: string[] = [];
  for (const line of lines) {
    const last = sections.at(-1);
    if (last === undefined || last.length + line.length >= LONGEST_SECTION) sections.push(line);
    else sections[sections.length - 1] = `${last}\n${line}`;
  }
  return {
    text: TITLE,
    unfurl_links: false,
    unfurl_media: false,
    blocks: [
      { type: "header", text: plain(TITLE) },
      ...sections.map((text) => ({ type: "section", text: plain(text) })),
      { type: "section", text: { type: "mrkdwn", text: `<${url}|${LINK_TEXT}>`, verbatim: true } },
      { type: "context", elements: [plain(until)] },
    ],
  };
}

/** An Adaptive Card. Unlike a `TextBlock`, a `TextRun` is not read as Markdown. */
function teamsMessage(lines: string[], url: string, until: string): Row {
  return teamsCard({
    body: [
      { type: "TextBlock", text: TITLE, weight: "Bolder", size: "Medium", wrap: true },
      ...lines.map(teamsLine),
      { type: "TextBlock", text: until, isSubtle: true, wrap: true },
    ],
    actions: [{ type: "Action.OpenUrl", title: LINK_TEXT, url }],
  });
}

const teamsLine = (text: string): Row => ({
  type: "RichTextBlock",
  spacing: "Small",
  inlines: [{ type: "TextRun", text }],
});

function teamsCard(parts: Row): Row {
  const $schema = "http://adaptivecards.io/schemas/adaptive-card.json";
  const content = { type: "AdaptiveCard", $schema, version: "1.2", ...parts };
  const attachment = { contentType: "application/vnd.microsoft.card.adaptive", contentUrl: null, content };
  return { type: "message", attachments: [attachment] };
}

/** The message that sends approvers to a question's page. */
export function chatMessage(format: "slack" | "teams", question: ShownQuestion, url: string): Row {
  const until = `Open until ${question.expires.toISOString().slice(0, 16).replace("T", " ")} UTC. No answer means no.`;
  return (format === "slack" ? slackMessage : teamsMessage)(linesFor(question), url, until);
}

/** A message that only tells something. */
export function chatNotice(format: "slack" | "teams", texts: string[]): Row {
  const lines = texts.map(inert);
  if (format === "teams") return teamsCard({ body: lines.map(teamsLine) });
  const text = { type: "plain_text", text: lines.join("\n"), emoji: false };
  return { text: "A job of jc has ended", blocks: [{ type: "section", text }] };
}

/** Whether a reply's body says that a message was posted. Slack answers `ok`, and Teams `1` or nothing. */
export function wasPosted(body: string): boolean {
  const reply = tryParse(body);
  if (!isRow(reply)) return ["", "ok", "1"].includes(body.trim().toLowerCase());
  return !reply.error && !reply.errors && ![reply.ok, reply.success, reply.isSuccessStatusCode].includes(false);
}
