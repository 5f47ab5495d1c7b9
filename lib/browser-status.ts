// What jc tells a passkey page about its request.

/** Where a request stands. `stopped` follows a yes, when not all that was approved is known to be done. */
export type Stage =
  "waiting" | "approved" | "denied" | "expired" | "withdrawn" | "scheduled" | "running" | "done" | "stopped";

/** A request's state in words. The page adds the reader's own time. */
export interface Status {
  stage: Stage;
  isOver: boolean;
  headline: string;
  message: string;
  /** What went wrong, a line each. */
  problems: string[];
  /** What has happened and when, oldest first. */
  history: { what: string; at: string }[];
  expires: string;
  /** By jc's clock, so that a phone whose own is wrong still counts right. */
  leftMs: number;
}

/** What an approver is shown once they have signed in. `link` is relative to the inbox's own. */
export interface Inbox {
  approver: string;
  requests: { title: string; caller: string; reason?: string; needs: string; expires: string; link: string }[];
}
