// Each `.ts.txt` file here is a user's program. A line that must not compile says what its error must tell.
import { build } from "esbuild"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import ts from "typescript"
import { expect, it } from "vitest"
import { root } from "../support/folder.js"

const here = join(root, "packages/e2e/test/contracts")
const names = readdirSync(here).filter((name) => name.endsWith(".ts.txt"))
/** Effect 4 is installed inside its own package. */
const placeOf = (name) => join(name.startsWith("effect4") ? join(root, "packages/effect4") : here, name.slice(0, -4))
const sources = new Map(names.map((name) => [placeOf(name), readFileSync(join(here, name), "utf8")]))

const language = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022 }
const options = { ...language, strict: true, skipLibCheck: true, types: [] }
const host = ts.createCompilerHost(options)
const { readFile } = host
host.readFile = (file) => sources.get(file) ?? readFile(file)
const program = ts.createProgram([...sources.keys()], options, host)

it.each(names)("in %s each misuse fails to compile with an error that names it, and all else compiles", (name) => {
  const file = program.getSourceFile(placeOf(name))
  const errors = new Map()
  const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
  for (const { messageText, start } of diagnostics) {
    const { line } = file.getLineAndCharacterOfPosition(start)
    errors.set(line, (errors.get(line) ?? "") + ts.flattenDiagnosticMessageText(messageText, "\n"))
  }
  file.text.split("\n").forEach((text, line) => {
    const [, hint] = /\/\/ fails: (.*)/.exec(text) ?? []
    expect.soft(errors.get(line), text).toEqual(hint && expect.stringContaining(hint))
    // What a person reads on one screen.
    expect.soft(errors.get(line)?.length ?? 0, `${text}\n${errors.get(line)}`).toBeLessThan(1500)
  })
})

it.each(["client", "server"])("a browser bundle of a contract from %s holds no server code", async (name) => {
  const contents = `import { Contract } from "@effect-taskbridge/${name}"
    import * as Schema from "effect/Schema"
    export const Greet = Contract.make({ type: "greet", input: Schema.Struct({ name: Schema.String }) })`
  const { metafile, outputFiles } = await build({
    stdin: { contents, resolveDir: here },
    bundle: true,
    format: "esm",
    platform: "browser",
    // The server's index has to be read, before all of it is dropped.
    external: name === "server" ? ["node:*", "ws", "@effect/platform-node"] : [],
    metafile: true,
    write: false,
    tsconfigRaw: {}
  })
  const [{ inputs }] = Object.values(metafile.outputs)
  const ours = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0 && !path.includes("node_modules"))
  expect(new Set(ours.flatMap((path) => /packages\/(\w+)/.exec(path)?.[1] ?? [])))
    .toEqual(new Set(["core", "protocol"]))
  expect(outputFiles[0].text).not.toMatch(/(from|import) "(node:|ws)/)
})
