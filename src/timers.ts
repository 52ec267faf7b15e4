/** The longest delay that `setTimeout` takes; it runs a longer one at once. */
const MAX_TIMER_MS = 2 ** 31 - 1

/** Lets the event loop run for `ms`, or for one turn. Rejects with the signal's reason as soon as it aborts. */
export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  await new Promise<void>((resolve) => {
    const { setImmediate } = globalThis as Partial<typeof globalThis>
    if (ms === 0 && setImmediate) return void setImmediate(resolve)
    const timer = setTimeout(wake, Math.min(ms, MAX_TIMER_MS))
    function wake(): void {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    signal?.addEventListener('abort', wake)
  })
  signal?.throwIfAborted()
}
