import { build, type Plugin, transform } from "esbuild"
import { isBuiltin } from "node:module"
import { fileURLToPath } from "node:url"
import { gzipSync } from "node:zlib"
import { type Group, root } from "../harness/Bench.js"
import { atMost, KB, kilobytes, type Row } from "../harness/row.js"

/** Effect and what it depends on. All else counts as ours, our dependencies and the program too. */
const fromEffect = /^\/\/ .*node_modules\/(effect|@effect|fast-check|pure-rand|multipasta)\//

/** A bundler would take a polyfill or a stub for some of these without a word. */
const refuseNodeModules: Plugin = {
  name: "refuse-node-modules",
  setup: (bundler) =>
    bundler.onResolve(
      { filter: /^[^.]/ },
      ({ path }) =>
        isBuiltin(path) || /^(ws|@effect\/platform-node[^/]*|@effect-taskbridge\/node)(\/|$)/.test(path)
          ? { errors: [{ text: `The browser bundle pulls in the Node module ${path}` }] }
          : undefined
    )
}

const gzipped = async (modules: ReadonlyArray<string>): Promise<number> =>
  gzipSync((await transform(modules.join(""), { minifyWhitespace: true })).code, { level: 9 }).length

const weigh = async (program: string, work: string, most?: number): Promise<Row> => {
  // While whitespace is kept, esbuild heads each module with a comment that names its file.
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL(`../bundles/${program}.js`, import.meta.url))],
    absWorkingDir: root,
    bundle: true,
    format: "esm",
    platform: "browser",
    minifyIdentifiers: true,
    minifySyntax: true,
    legalComments: "none",
    logLevel: "silent",
    write: false,
    plugins: [refuseNodeModules]
  })
  const modules = outputFiles[0]!.text.split(/^(?=\/\/ \S+\.[cm]?js$)/m)
  const all = await gzipped(modules)
  const effect = await gzipped(modules.filter((module) => fromEffect.test(module)))
  return {
    work: `${work}, gzipped, with no Node module`,
    ours: `our code: ${kilobytes(all - effect)}`,
    other: `its Effect modules: ${kilobytes(effect)}`,
    result: most === undefined ? { figure: kilobytes(all) } : atMost(all, most, kilobytes)
  }
}

/** What the hooks add to a page that has the Promise client and React already. */
const weighHooks = async (): Promise<Row> => {
  const client = `export * from "@effect-taskbridge/promise";`
  const pages = [client, `${client} export * from "@effect-taskbridge/promise/react"`]
  const [without, withHooks] = await Promise.all(pages.map(async (contents) => {
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: root },
      tsconfigRaw: {},
      bundle: true,
      minify: true,
      format: "esm",
      platform: "browser",
      external: ["react"],
      write: false,
      plugins: [refuseNodeModules]
    })
    return gzipSync(outputFiles[0]!.contents, { level: 9 }).length
  })) as [number, number]
  return {
    work: "What all React hooks add to the Promise client, gzipped",
    ours: `with them: ${kilobytes(withHooks)}`,
    other: `without: ${kilobytes(without)}`,
    result: atMost(withHooks - without, 3 * KB, kilobytes)
  }
}

export const bundle: Group = async () => [
  await weigh("minimal", "A minimal `BrowserTaskBridge` program", 115 * KB),
  await weigh("everything", "Every export of `client` and `browser`"),
  await weighHooks()
]
