// What a new user does after an install: the README's program, the command, and a type check.
import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, onTestFinished } from "vitest"
import { rootEntryPoints } from "../../../../.config/packages.mjs"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { freePort } from "../support/port.js"
import { runProgram } from "../support/program.js"

export const readme = readFileSync(join(root, "README.md"), "utf8")

export const firstProgramOf = (page) => /^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, page), "utf8"))[1]

export const readmeProgram = firstProgramOf("README.md")

/** What the manual tells users of the root package to do with its imports. */
export const withRootNames = (text) => text.replaceAll("@effect-taskbridge/", "effect-taskbridge/")

export const rootSpecifiers = ["effect-taskbridge", ...rootEntryPoints.map(({ specifier }) => withRootNames(specifier))]

/** These entries of the root package load. Those without Effect give the same to `require`. */
export const expectRootEntries = async (path, specifiers) => {
  writeFileSync(
    join(path, "entries.cjs"),
    `Promise.all(${JSON.stringify(specifiers)}.map(async (name) => {
      const exported = Object.keys(await import(name))
      if (name.includes("/promise")) require("node:assert").deepEqual(Object.keys(require(name)).sort(), exported)
      return exported.length > 0
    })).then((loaded) => console.log(JSON.stringify(loaded)))`
  )
  const output = await runProgram(process.execPath, ["--no-experimental-require-module", join(path, "entries.cjs")])
  expect(JSON.parse(output)).toEqual(specifiers.map(() => true))
}

/** Starts `taskbridge serve` from a bin, and gives its URL. */
export const serveFrom = async (bin, onFinished = onTestFinished, flags = []) => {
  const port = await freePort()
  const server = spawnChild(bin, ["serve", "--port", String(port), ...flags])
  onFinished(() => server.stop())
  await server.until("the server to listen", () => server.output().includes(`:${port}`))
  return `http://127.0.0.1:${port}`
}

/** The inspector is built apart from the server, so a package could lack it. */
export const expectInspector = async (url) =>
  expect(await (await fetch(`${url}/inspect`)).text()).toContain("<title>TaskBridge Inspector</title>")

/** Runs a program that is plain JavaScript too, as the README's is, against a server. */
export const expectToRun = async (path, program, url, runtime = process.execPath) => {
  writeFileSync(join(path, "main.mjs"), program.replace("http://localhost:8000", url))
  const output = await runProgram(runtime, [join(path, "main.mjs")])
  expect(output.match(/TASK_PROGRESS/g)).toHaveLength(100)
  expect(output).toContain("TASK_COMPLETED")
}

/** Type-checks the program, and an import of each entry point, under both kinds of module resolution. */
export const expectToTypeCheck = async (path, program, specifiers) => {
  writeFileSync(join(path, "main.ts"), program)
  writeFileSync(
    join(path, "all.ts"),
    specifiers.map((name, index) => `export * as e${index} from "${name}"\n`).join("")
  )
  // This line must be refused, or else the types have decayed to `any`.
  writeFileSync(
    join(path, "strict.ts"),
    program.replace(/^.*bridge\.start\(\{ taskType/m, "// @ts-expect-error\n$&Misspelt")
  )
  await Promise.all([["nodenext", "nodenext"], ["esnext", "bundler"]].map(([module, moduleResolution]) => {
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      target: "es2022",
      module,
      moduleResolution
    }
    const config = join(path, `tsconfig.${moduleResolution}.json`)
    writeFileSync(config, JSON.stringify({ compilerOptions, include: ["*.ts"] }))
    return runProgram(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", config])
  }))
}
