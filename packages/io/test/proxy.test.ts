// These only choose a proxy. Nothing connects.
import { afterEach, expect, it, vi } from "vitest"
import { proxyFromEnv } from "../src/node/proxy.js"

afterEach(() => vi.unstubAllEnvs())

it.each([
  [{ HTTPS_PROXY: "proxy.test:3128" }, "https://api.test", "http://proxy.test:3128/"],
  [{ https_proxy: "https://proxy.test" }, "https://api.test", "https://proxy.test/"],
  [{ HTTPS_PROXY: "http://proxy.test" }, "http://api.test", undefined],
  [{ ALL_PROXY: "http://proxy.test" }, "https://api.test", "http://proxy.test/"],
  [{ all_proxy: "https://proxy.test" }, "http://api.test", "https://proxy.test/"],
  [{ ALL_PROXY: "http://proxy.test", no_proxy: ".api.test" }, "http://eu.api.test", undefined],
  [{ HTTP_PROXY: "http://proxy.test" }, "http://localhost:8000", undefined],
  [{ ALL_PROXY: "socks5://localhost:1080" }, "http://localhost:8000", undefined],
  [{ HTTP_PROXY: "http://proxy.test" }, "http://[::1]:8000", undefined]
])("with %j, the proxy for %s is %s", (variables, url, proxy) => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined)
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value)
  expect(proxyFromEnv(new URL(url))?.href).toBe(proxy)
})

it("names a variable that it cannot use, without its password", () => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined)
  vi.stubEnv("HTTPS_PROXY", "socks5://me:secret@proxy.test")
  expect(() => proxyFromEnv(new URL("https://api.test"))).toThrow(/^HTTPS_PROXY(?!.*secret)/)
})

it.each(["ALL_PROXY", "all_proxy", "https_proxy"])("refuses a SOCKS proxy in %s, and names both", (variable) => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined)
  vi.stubEnv(variable, "socks5://localhost:1080")
  expect(() => proxyFromEnv(new URL("https://api.test"))).toThrow(new RegExp(`^${variable} names a socks5: proxy`, "i"))
})
