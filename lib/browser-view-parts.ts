// The parts that the views are drawn with.

import { el, known, set, styled } from "./browser-dom.ts";

/** A part of a result that may be missing, because it could not be read. */
export type Maybe<T> = T | null | undefined;

/** A view's title, and then its cards. */
export type Drawing = [title: string, ...cards: HTMLElement[]];

/** A label, a count, and optionally a colour, a whole of its own, and words in place of the count. */
export type Bar = [label: string, count: number, colour?: string, of?: number, text?: string];

export interface EventRow {
  timestamp: string;
  event_type: string;
  username?: string;
  client_ip?: string;
  success?: boolean;
}

export const UNKNOWN = "Not known";

export const number = (value: Maybe<number>): string => (known(value) ? value.toLocaleString() : "?");
export const percent = (value: Maybe<number>): string => (known(value) ? `${value}%` : "–");
export const soft = (text: string): HTMLElement => el("p.soft", text);
export const notice = (tone: string, text: unknown): HTMLElement => el(`p.notice.${tone}`, text);

export function when(time: Maybe<string | number>): string | null {
  const date = new Date(time ?? Number.NaN);
  if (Number.isNaN(date.getTime())) return null;
  return date.toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

export function verdict(value: Maybe<boolean>, yes: string, no: string): HTMLElement | null {
  return known(value) ? el(value ? "span.good" : "span.bad", value ? yes : no) : null;
}

/** A part that could not be read says so, and is never drawn as empty. */
export function card<T>(title: string, part: Maybe<T>, draw: (part: T) => unknown): HTMLElement {
  return el("section", el("h2", title), known(part) ? draw(part) : el("p.warn", "Could not be read."));
}

export function wide<T>(title: string, part: Maybe<T>, draw: (part: T) => unknown): HTMLElement {
  return set(card(title, part, draw), { className: "wide" });
}

export function figures(...pairs: [label: string, value: string][]): HTMLElement {
  return el("div.figures", ...pairs.map(([label, value]) => el("div", el("b", value), el("span.soft", label))));
}

export function facts(...pairs: [label: string, value: unknown][]): HTMLElement {
  const shown = (value: unknown): HTMLElement => (known(value) && value !== "" ? el("dd", value) : el("dd.soft", "–"));
  return el("dl", ...pairs.map(([label, value]) => [el("dt", label), shown(value)]));
}

export function bars(rows: Bar[], whole?: number): HTMLElement {
  const drawn = rows.map(([label, count, colour = "c0", of = whole, text = number(count)]) => {
    const bar = styled(el("div"), { width: `${of ? (100 * count) / of : 0}%`, background: `var(--${colour})` });
    return [el("span", label), el("div.track", bar), el("span", text)];
  });
  return el("div.bars", drawn);
}

export function chips(rows: { name: string }[]): HTMLElement {
  return rows.length > 0 ? el("div.chips", ...rows.map(({ name }) => el("span", name))) : soft("None.");
}

export function table(heads: string[], rows: unknown[][], total = rows.length, none = "None."): unknown {
  if (!total) return soft(none);
  const lines = rows.map((row) => el("tr", ...row.map((cell) => el("td", cell))));
  const body = el("table", el("tr", ...heads.map((head) => el("th", head))), lines);
  const rest = total > rows.length ? soft(`The first ${number(rows.length)} of ${number(total)}.`) : null;
  return [set(el("div.scroll", body), { tabIndex: 0 }), rest];
}

export function events(rows: EventRow[]): unknown {
  const cells = rows.map(({ timestamp, event_type, username, client_ip, success }) => [
    when(timestamp),
    event_type,
    username,
    client_ip,
    verdict(success, "Succeeded", "Failed"),
  ]);
  return table(["Time", "Event", "By", "From", "Result"], cells);
}
