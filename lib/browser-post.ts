// Posts to the link that a page was opened at.

export async function post<T>(action: string, body: object = {}): Promise<T> {
  const request = { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`${location.pathname}/${action}`, request).catch(() => undefined);
  const reply = await response?.json().catch(() => undefined);
  if (response?.ok && reply) return reply;
  throw new Error(reply?.message ?? "jc cannot be reached, or did not reply. If this page stays open, try again.");
}
