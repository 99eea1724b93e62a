/** Which hosts only this machine can reach. */
import { BlockList, isIPv6 } from "node:net"

/** Whether a host is certain to be loopback. No name but `localhost` is: what it resolves to can change. */
export const isLoopback = (host: string): boolean => {
  const loopback = new BlockList()
  loopback.addSubnet("127.0.0.0", 8)
  loopback.addAddress("::1", "ipv6")
  return host.toLowerCase() === "localhost" || loopback.check(host, isIPv6(host) ? "ipv6" : "ipv4")
}
