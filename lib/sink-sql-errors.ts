// Words a database's errors: what they mean for shipping, and what the server said, without secrets.

import { JcError, messageOf, systemCode } from "./base-errors.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { percentDecoded } from "./base-secret-search.ts";
import { printable } from "./base-text.ts";
import { bracketed, Outage, Refusal } from "./sink.ts";

/** A query named a table that does not exist. */
export class NoSuchTable extends Outage {}

const LONGEST_WORDS = 300;
/** By SQLSTATE for PostgreSQL, error number for MySQL, and code for SQLite and the driver. */
const BAD_RECORD = /^(2[23][0-9A-Z]{3}|54000|1153|1292|1366|1406|3819|4025|SQLITE_(CONSTRAINT|TOOBIG)\w*)$/;
const TROUBLE: [RegExp, string][] = [
  [/^(28[0-9A-Z]{3}|1045|1698)$/, "the user or password was not accepted"],
  [/^(3D000|1049)$/, "there is no such database"],
  [/^(42501|25006|1044|1142|1143|1290|SQLITE_READONLY\w*)$/, "permission denied"],
  [/^(42703|1054)$/, "the database has a table of the same name that is not jc's"],
  [/^(53100|1114|SQLITE_FULL)$/, "the database is full"],
  [/^SQLITE_(BUSY|LOCKED)/, "the database is locked"],
  [/SELF_SIGNED|^UNABLE_TO_/, "its certificate is not from a trusted authority, so name that one with sslrootcert"],
  [/TLS|SSL|CERT/, "no secure connection could be made"],
  [/AUTHENTICATION/, "the sign-in failed, so check its user and sslmode"],
  [/CONNECT|ENOTFOUND|^(57P0\d|1053)$/i, "cannot be reached"],
];

/** What the server or driver said, without the URL's password and host, or a value of a record, which may be a name. */
function wordsOf(error: unknown, url: URL | undefined, values: unknown[]): string {
  const inQuery = [...(url?.searchParams ?? [])].filter(([key]) => /password/i.test(key)).map(([, value]) => value);
  const passwords = [percentDecoded(url?.password ?? ""), ...inQuery];
  const redactor = redactorFor({ passwords });
  let words = String(redactor.value(messageOf(error).slice(0, 64 * 1024)));
  const texts = [...passwords, url?.hostname, ...values].filter((text) => typeof text === "string");
  for (const text of new Set(texts.sort((a, b) => b.length - a.length))) {
    if (!text || !words.includes(text)) continue;
    words = words.replace(new RegExp(`(?<![\\w-])${RegExp.escape(text)}(?![\\w-])`, "g"), REDACTED);
  }
  return printable(words.length > LONGEST_WORDS ? `${words.slice(0, LONGEST_WORDS)}…` : words);
}

/** What a query or a connection threw, as a sink's error. `url` is absent for SQLite. */
export function translated(error: unknown, url: URL | undefined, values: unknown[] = []): JcError {
  if (error instanceof JcError) return error;
  const { errno } = error as { errno?: unknown };
  const code = String((url && /_SERVER_|_SYNTAX_/.test(systemCode(error) ?? "") && errno) || (systemCode(error) ?? ""));
  const said = `${bracketed(code)}: ${wordsOf(error, url, values)}`;
  if (code === "42P01" || code === "1146" || messageOf(error).startsWith("no such table")) {
    return new NoSuchTable(`the database lacks jc's tables${said}`);
  }
  if (BAD_RECORD.test(code)) return new Refusal(`the database refused it${said}`);
  return new Outage((TROUBLE.find(([pattern]) => pattern.test(code))?.[1] ?? "database error") + said);
}
