// Tells JumpCloud's reply to a request from what a proxy, a sign-in portal or a wrong address sends in its place.

import { asText, isRow, type Row } from "./base-json.ts";
import { isWebPage } from "./base-web-page.ts";
import { type ApiRequest, onlyReads } from "./jumpcloud-request.ts";

/** A reply as it came. `body` is `text` parsed, or undefined where that is not JSON. */
export interface Received {
  status: number;
  headers: Headers;
  text: string;
  body: unknown;
}

const ID = /^([0-9a-f]{24}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})$/i;
const ID_FIELDS = ["_id", "id", "accessId", "objectId", "object_id"];
/** The fields of those documented replies to a change that hold no ID, and repeat nothing of the request. */
const RESULT_FIELD =
  /^(command|triggered|queueIds|workflowInstanceId|affectedCount|runId|downloadUrl|\w+Licenses|\w+TranslationRule\w+)$/;
/** An export that is still being made has no link yet. */
const EXPORT_STATUS = /^(pending|in_progress|completed)$/;
/** The documented wrappers of a new object that has its ID further in, or under a name of its own. */
const WRAPPERS = ["note", "authConfig"];
/** The last segments of POSTs that act on the object in their path. Other POSTs make a new one. */
const ACTION = /^(suspend|activate|unlock|expire|resetmfa|lock|restart|shutdown|erase|revoke|members|associations)$/;
/** The changes whose documented reply is a text, with no wording given. */
const ANSWERED_IN_WORDS =
  /^POST systemusers\/.*\/(expire|resetmfa|activate|unlock)$|^DELETE (.*\/(sshkeys|sambadomains)|reports)\//;

const ERROR_FIELD = /^(err|errors?|error_?(code|message|msg|description)|fault|blocked|denied|captive)$/i;
const NOTICE_FIELD = /^(message|msg|detail|reason|status|status_?code|code|action|result|redirect\w*|login\w*)$/i;
const LONGEST_NOTICE = 300;
const STATUS_PHRASE = /^(ok|created|accepted|no content|success)?$/i;
const DONE = /\b(success(ful|fully)?|unlocked|activated|deleted|(password|mfa|totp) .*(expired|reset))\b/i;
const FAILED = /\b(errors?|fail(s|ed|ure)?|invalid|not|cannot|unable|unavailable|maintenance)\b/i;
const INTERCEPTED =
  /\b(block(ed)?|den(y|ied)|forbidden|rejected|unauthori[sz]ed|proxy|gateway|firewall|portal|route|(log|sign)[ -]?in)\b|</i;
const ABSENT_OR_PRESENT = /not.?found|already|exists?\b|conflict|duplicate/i;

const AN_ERROR = "an error or a notice";
const UNEXPECTED = "a reply that this route does not give";

const idsIn = (row: Row): string[] =>
  ID_FIELDS.flatMap((name) => (typeof row[name] === "string" && row[name] ? row[name].toLowerCase() : []));

const filled = (value: unknown): boolean =>
  isRow(value) || Array.isArray(value) ? Object.keys(value).length > 0 : !!value;

const hasField = (row: Row, name: RegExp, holds: (value: unknown) => boolean): boolean =>
  Object.keys(row).some((key) => name.test(key) && holds(row[key]));

const refuses = (words: unknown): boolean =>
  typeof words === "string" && (FAILED.test(words) || INTERCEPTED.test(words));

/** The ID of the object that the reply must be about, where the route says. */
function idInPath(request: ApiRequest): string | undefined {
  const { method, path } = request;
  const last = path.at(-1) ?? "";
  // Longer paths may read one thing by the ID of another.
  if (onlyReads(request) && path.length !== 2) return undefined;
  const id = method !== "POST" ? last : ACTION.test(last) ? path.findLast((segment) => ID.test(segment)) : undefined;
  return id && ID.test(id) ? id.toLowerCase() : undefined;
}

function isAboutAnother(request: ApiRequest, row: Row): boolean {
  const wanted = idInPath(request);
  const ids = idsIn(row);
  return wanted !== undefined && ids.length > 0 && !ids.includes(wanted);
}

const answersInWords = ({ method, path }: ApiRequest): boolean => ANSWERED_IN_WORDS.test(`${method} ${path.join("/")}`);

/** Whether words confirm a change. Bare text must say so, since any block page can be bare text. */
function confirms(request: ApiRequest, words: string, inJson: boolean): boolean {
  if (STATUS_PHRASE.test(words) || words === request.path.at(-1)) return true;
  return answersInWords(request) && words.length <= LONGEST_NOTICE && !refuses(words) && (inJson || DONE.test(words));
}

/** An object must show that it is the result of this change: not being a known kind of error is not enough. */
function foreignResult(request: ApiRequest, row: Row): string | undefined {
  const ids = idsIn(row);
  const failing = (value: unknown): boolean => refuses(value) || Number(asText(value)) >= 300;
  if (hasField(row, ERROR_FIELD, filled) || row.success === false || row.ok === false) return AN_ERROR;
  // A resource may have a status of its own.
  if (!ids.some((id) => ID.test(id)) && hasField(row, NOTICE_FIELD, failing)) return AN_ERROR;
  const sent = isRow(request.body) ? request.body : {};
  const belongs = ([name, value]: [string, unknown]): boolean =>
    RESULT_FIELD.test(name) ||
    (isRow(value) && (idsIn(value).length > 0 || WRAPPERS.includes(name))) ||
    (filled(value) && Bun.deepEquals(value, sent[name])) ||
    (name === "status" && request.path.join("/") === "reports/export" && EXPORT_STATUS.test(asText(value))) ||
    (name === "message" && typeof value === "string" && answersInWords(request) && confirms(request, value, true));
  return ids.length > 0 || !filled(row) || Object.entries(row).some(belongs) ? undefined : UNEXPECTED;
}

function foreignToChange(request: ApiRequest, { status, headers, text, body }: Received): string | undefined {
  if (body === undefined) {
    const sendsOn = status === 200 && (headers.has("location") || headers.has("refresh"));
    if (sendsOn) return "a redirect";
    const blankPage = status === 200 && !text.trim() && /html/i.test(headers.get("content-type") ?? "");
    if (blankPage) return "an empty web page";
    return confirms(request, text.trim(), false) ? undefined : "text that is not JSON";
  }
  if (typeof body === "string") return confirms(request, body, true) ? undefined : AN_ERROR;
  if (body === null || body === true) return undefined;
  const rows = Array.isArray(body) && (body.length === 0 || request.path[0] === "bulk") ? body : [body];
  if (!rows.every(isRow)) return UNEXPECTED;
  // A job's row repeats the request under other names.
  const judged = Array.isArray(body) ? rows.filter((row) => !row.scheduledJobId) : rows;
  return judged.map((row) => foreignResult(request, row)).find(Boolean);
}

/** Whoever reads knows what shape to expect. This finds only what could pass for a resource, or has a better name. */
function foreignToRead({ text, body }: Received): string | undefined {
  if (body === undefined && text.trim()) return "text that is not JSON";
  if (!isRow(body) || idsIn(body).some((id) => ID.test(id))) return undefined;
  const data = Object.keys(body).some((key) => !["errors", "details"].includes(key) && Array.isArray(body[key]));
  const notice = idsIn(body).length === 0 && hasField(body, NOTICE_FIELD, filled);
  return !data && (notice || hasField(body, ERROR_FIELD, filled)) ? AN_ERROR : undefined;
}

/** JumpCloud says "not found" and "already there" with no body, a few words, or a JSON error. */
function foreignRefusal({ text, body }: Received): string | undefined {
  if (!text.trim()) return undefined;
  if (!isRow(body)) {
    return text.length <= LONGEST_NOTICE && ABSENT_OR_PRESENT.test(text) && !INTERCEPTED.test(text)
      ? undefined
      : AN_ERROR;
  }
  const intercepted = (value: unknown): boolean =>
    value === true || (INTERCEPTED.test(asText(value)) && !ABSENT_OR_PRESENT.test(asText(value)));
  return hasField(body, ERROR_FIELD, intercepted) || hasField(body, NOTICE_FIELD, intercepted) ? AN_ERROR : undefined;
}

/**
 * What a reply is, as a noun, if it is not JumpCloud's answer to this request. A success is looked at closely, and so is
 * a 404 or an accepted status, since each is taken as a fact about the directory. The content type is not believed.
 */
export function foreignReply(request: ApiRequest, reply: Received): string | undefined {
  const { status, text, body } = reply;
  if (body === undefined && isWebPage(text)) return "a web page";
  if (status >= 300) return status === 404 || request.accept?.includes(status) ? foreignRefusal(reply) : undefined;
  const foreign = onlyReads(request) ? foreignToRead(reply) : foreignToChange(request, reply);
  return foreign ?? (isRow(body) && isAboutAnother(request, body) ? "a reply about another object" : undefined);
}
