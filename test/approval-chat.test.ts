import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { chatMessage, inert } from "../lib/approval-chat.ts";
import { notify } from "../lib/approval-notify.ts";
import { viewOf } from "../lib/define-plan-view.ts";
import { answer, deletion, guarded, startReceiver } from "./support/approvals.ts";
import { softPasskey } from "./support/authenticator.ts";
import { freePort } from "./support/port.ts";
import { seeded } from "./support/property.ts";

const URL_OF_PAGE = `https://localhost/approval/${"0".repeat(64)}`;
const ACTIVE = /[<>@\n]|:\/|\]\(|\{\{|&#?\w+;|\w\.\w|(mailto|tel):/i;
const PIECES = [
  ...["<!channel>", "<@U123>", "@here", "<at>Bob</at>", "&lt;!everyone&gt;", "[here](//a.example)", "www.a.example"],
  ...["<https://a.example|here>", "mailto:a", "tel:+1", "{{DATE(2020-01-01T00:00:00Z)}}", "@{body()}", "\n", "😀", '"'],
];

/** A job of `count` deletions, with `text` wherever a caller can put some. */
function questionOf(text, count = 1) {
  const operations = Array.from({ length: count }, (_, index) => {
    const target = { type: "user", id: `${index}`, name: `${text}${index}` };
    const plan = {
      action: "delete",
      resource: "user",
      target,
      irreversible: true,
      notes: [],
      changes: [],
      request: { method: "DELETE" },
    };
    const set = { id: "s", step: index + 1, of: count, title: text, title_by: "caller" };
    const provenance = { profile: "default", via: "http", actor: { id: text, auth: "oidc", client: text }, set };
    return {
      view: viewOf("users_delete", target.name, { plan }),
      draft: { args: { reason: text }, provenance },
    };
  });
  return { operations, expires: new Date(Date.now() + 60_000), signal: new AbortController().signal };
}

const slackTexts = ({ blocks }) =>
  blocks.flatMap(({ type, text }) => (type === "section" && text.type === "plain_text" ? text.text : []));
const teamsTexts = ({ attachments: [{ content }] }) =>
  content.body.flatMap(({ inlines = [] }) => inlines.map(({ text }) => text));

describe("a chat message", () => {
  test("gives the sum first, and the page as its only link", () => {
    const question = questionOf("Leavers", 2);
    const [slack, teams] = [chatMessage("slack", question, URL_OF_PAGE), chatMessage("teams", question, URL_OF_PAGE)];
    const lines = teamsTexts(teams);
    expect(lines[0]).toBe(
      'Make 2 changes, which the caller calls "Leavers": 2 × delete user (cannot be fully undone).',
    );
    expect(lines).toContain("  2. Leavers1");
    expect(slackTexts(slack)).toEqual([lines.join("\n")]);
    expect(slack).toMatchObject({ unfurl_links: false, unfurl_media: false });
    expect(slack.blocks.filter(({ text }) => text?.type === "mrkdwn").map(({ text }) => text.text)).toEqual([
      `<${URL_OF_PAGE}|Review, then approve or deny>`,
    ]);
    expect(teams.attachments[0]).toMatchObject({
      contentType: "application/vnd.microsoft.card.adaptive",
      content: { type: "AdaptiveCard", actions: [{ type: "Action.OpenUrl", url: URL_OF_PAGE }] },
    });
  });

  test("lets no text mention anyone or make a link", () => {
    const text = fc.array(fc.oneof(fc.constantFrom(...PIECES), fc.string())).map((parts) => parts.join(""));
    fc.assert(
      fc.property(text, (written) => {
        const lines = teamsTexts(chatMessage("teams", questionOf(written), URL_OF_PAGE));
        expect([inert(written), ...lines].filter((line) => ACTIVE.test(line) || !line.isWellFormed())).toEqual([]);
      }),
      seeded(),
    );
  });

  test.each(["a", "😀", '"', "<", "\u0000"])("stays within the limits for a large job of long names (%#)", (letter) => {
    for (const length of [1, 80, 5000]) {
      const question = questionOf(letter.repeat(length), 200);
      const [slack, teams] = [chatMessage("slack", question, URL_OF_PAGE), chatMessage("teams", question, URL_OF_PAGE)];
      expect(slack.blocks.length).toBeLessThanOrEqual(50);
      expect(slackTexts(slack).filter(({ length }) => length === 0 || length > 3000)).toEqual([]);
      const body = JSON.stringify(teams);
      expect(Math.max(Buffer.byteLength(body), body.length * 2)).toBeLessThan(28_000);
      expect(teamsTexts(teams)[0]).toContain("Make 200 changes");
      expect(teamsTexts(teams).at(-1)).toMatch(/and \d+ more lines on the page/);
    }
  });

  test("is sent again when the service asks for patience, but not for ever", async () => {
    let busy = 2;
    await using receiver = startReceiver(() =>
      busy-- > 0 ? new Response("rate_limited", { status: 429, headers: { "retry-after": "0" } }) : undefined,
    );
    const send = () =>
      notify(
        { url: new URL(receiver.url), format: "slack" },
        questionOf("a"),
        { approval_url: URL_OF_PAGE },
        new Date(),
      );
    await send();
    expect(receiver.requests).toHaveLength(3);
    busy = 99;
    await expect(send()).rejects.toThrow("HTTP 429");
  });
});

test("a chat service is never asked for an answer, while a receiver's APPROVE counts", async () => {
  await using receiver = startReceiver();
  await using jc = await guarded({ approval_webhook_url: receiver.url, approval_webhook_format: "teams" });
  const refused = await jc.run(["users", "delete", "bob", "--force"]);
  expect([refused.stderr, receiver.requests]).toEqual([expect.stringContaining("approvers need passkeys"), []]);
  jc.settle({ approval_webhook_url: receiver.url });
  await using agent = await jc.agent();
  const call = agent.call("users_delete", deletion("bob"));
  await answer(await receiver.next(), { decision: "APPROVE" });
  await call;
  expect(jc.has("bob")).toBe(false);
});

test.each([
  ["slack", '{"ok":false,"error":"is_archived"}'],
  ["teams", "Microsoft Teams endpoint returned HTTP error 413"],
])("a change is refused at once if %s answers 200 with an error", async (format, body) => {
  await using receiver = startReceiver(() => new Response(body));
  const settings = {
    step_up_authenticator: "passkey",
    approval_origin: "https://localhost",
    approval_callback_addr: `127.0.0.1:${await freePort()}`,
    approval_webhook_url: receiver.url,
    approval_webhook_format: format,
  };
  await using jc = await guarded(settings, { passkeys: [softPasskey("grace")] });
  const { code, stderr } = await jc.run(["users", "delete", "bob", "--force"]);
  expect([code > 0, jc.has("bob"), receiver.requests.length]).toEqual([true, true, 1]);
  expect(stderr).toMatch(/answered HTTP 200, but not that .* posted.*mcp.approval_webhook_url/);
  expect(stderr).not.toContain("hook-path");
});
