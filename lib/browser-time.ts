// Words times for the person who reads a page.

/** A moment in the reader's own zone. */
export function inOwnZone(time: string): string {
  const clock = { hour: "numeric", minute: "2-digit", timeZoneName: "short" } as const;
  return new Date(time).toLocaleString(undefined, { weekday: "short", day: "numeric", month: "short", ...clock });
}

/** The same, and in UTC where that differs. */
export function inBothZones(time: string): string {
  const date = new Date(time);
  const utc = date.getTimezoneOffset() === 0 ? "" : ` (${date.toISOString().slice(11, 16)} UTC)`;
  return inOwnZone(time) + utc;
}

/** `4:05 left`, `3 h 20 min left` or `2 d 5 h left`. */
export function timeLeft(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 24) return `${Math.floor(hours / 24)} d ${hours % 24} h left`;
  if (hours > 0) return `${hours} h ${minutes % 60} min left`;
  return `${minutes}:${String(seconds % 60).padStart(2, "0")} left`;
}
