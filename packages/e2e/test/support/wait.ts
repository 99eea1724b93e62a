import { setTimeout as sleep } from "node:timers/promises"

/** Checks until the condition holds. The limit is generous: it ends a hang and measures nothing. */
export const waitUntil = async (
  what: string,
  condition: () => boolean | Promise<boolean>,
  limitMillis = 150_000
): Promise<void> => {
  const deadline = Date.now() + limitMillis
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Waited ${limitMillis} ms in vain for ${what}`)
    await sleep(20)
  }
}
