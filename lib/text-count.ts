/** `1 record`, `2 records`. */
export function counted(count: number, noun = "record"): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
