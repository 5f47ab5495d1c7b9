/** Waits until `check` gives something truthy, and returns that. */
export async function until(check, timeoutMs = 60_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${check}`);
    await Bun.sleep(20);
  }
}
