import { build } from "esbuild"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { fileURLToPath } from "node:url"
import { root } from "./folder.js"

/** Bundles a module for the browser into one HTML page. For a URL, the project's packages come from their sources. */
export const bundlePage = async (entry: URL | string): Promise<string> => {
  const { outputFiles: [script] } = await build({
    entryPoints: [entry instanceof URL ? fileURLToPath(entry) : entry],
    ...entry instanceof URL && { tsconfig: `${root}/tsconfig.json` },
    platform: "browser",
    format: "esm",
    bundle: true,
    minifyWhitespace: true,
    write: false
  })
  const head = "<!doctype html><meta charset=utf-8><link rel=icon href=data:,>"
  return `${head}<div id=root></div><script type=module>${script!.text}</script>`
}

/** Serves one page, at every path of a loopback origin of its own. */
export const servePage = async (html: string): Promise<{ readonly url: string, readonly stop: () => void }> => {
  const server = createServer((_, response) => response.writeHead(200, { "content-type": "text/html" }).end(html))
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve))
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop: () => server.close().closeAllConnections()
  }
}
