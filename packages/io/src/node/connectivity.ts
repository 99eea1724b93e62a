import { networkInterfaces } from "node:os"

/** Whether an interface has an address other than a loopback or link-local one. No packet is sent. */
export const hasNetworkAddress = (): boolean => {
  try {
    return Object.values(networkInterfaces()).flat().some((info) =>
      info && !info.internal && !/^(fe80:|169\.254\.)/i.test(info.address)
    )
  } catch {
    // Some sandboxes forbid listing interfaces. Not knowing must not count as being offline.
    return true
  }
}
