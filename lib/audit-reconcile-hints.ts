// Says what might account for an event that no record explains. A hint never takes an event off the list.

import { RUN, type SeenEvent } from "./audit-reconcile-event.ts";
import { isExact, match, type Pair } from "./audit-reconcile-match.ts";
import type { Recorded } from "./audit-reconcile-records.ts";
import { RETRIES } from "./jumpcloud-request.ts";
import { textAt } from "./verifier-verdict.ts";

type Pairs = Map<SeenEvent, Pair<Recorded>>;

const placeOf = ({ claim: { row } }: Pair<Recorded>): string => `Line ${row.line} of ${row.file}`;

/** The events that jc's own further tries may have left: no more than it makes, and by the same administrator. */
function retriesAmong(
  events: SeenEvent[],
  records: Recorded[],
  actors: Map<Recorded, string>,
  tolerance: number,
): Pairs {
  const tries = records
    .filter(({ mayBeResent, doubt }) => mayBeResent && !doubt)
    .flatMap((record) => {
      const actor = actors.get(record);
      const length = actor === undefined ? RETRIES + 1 : RETRIES;
      return Array.from({ length }, () => ({ ...record, unknown: false, actor }));
    });
  const found = [...match(events, tries, tolerance)];
  return new Map(found.filter(([{ actor }, { claim }]) => (claim.actor ?? actor) === actor));
}

function retryHint(retry: Pair<Recorded>): string {
  return `${placeOf(retry)} has an unknown outcome, and jc may have sent that request again, which would leave an event like this.`;
}

function twinHint(twin: Pair<Recorded>): string {
  return `${placeOf(twin)} is of ${isExact(twin) ? "the same" : "a similar"} change, but accounts for another event.`;
}

/** Why the likeness of an event to a record is no reason to dismiss it. */
function reservation({ kind, device }: SeenEvent): string {
  return kind === RUN && !device
    ? "This event names no devices, so the command may have run on other devices."
    : "The event or the record says too little to tell whether the change is the same.";
}

/** Gives the hint, or an empty text, for each of these events. `pairs` has the events that the records do explain. */
export function hintsFor(
  events: SeenEvent[],
  records: Recorded[],
  pairs: Pairs,
  tolerance: number,
): (event: SeenEvent) => string {
  if (events.length === 0) return () => "";
  const actors = new Map([...pairs].map(([{ actor }, { claim }]) => [claim, actor]));
  const doubted = records.filter(({ doubt }) => doubt);
  const described = match(events, doubted, tolerance);
  const repeated = match(events, [...actors.keys()], tolerance);
  const retried = retriesAmong(events, records, actors, tolerance);
  return (event) => {
    const unproven = described.get(event);
    const retry = retried.get(event);
    const twin = retry ? undefined : repeated.get(event);
    const isIdle = event.fields?.length === 0 && event.kind.endsWith("_update");
    const hints = [
      unproven?.claim.doubt,
      retry && retryHint(retry),
      twin && twinHint(twin),
      isIdle
        ? "It lists no changed field."
        : [unproven, retry, twin].some((pair) => pair && !isExact(pair)) && reservation(event),
      /scim/i.test(textAt(event.row, "source")) && "It came through SCIM, as from an identity provider.",
      Number.isNaN(event.time) && "It has no time that can be read.",
    ];
    return hints.filter(Boolean).join(" ");
  };
}
