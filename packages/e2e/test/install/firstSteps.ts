// What a new user does after an install: the README's program, the command, and a type check.
import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, onTestFinished } from "vitest"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { freePort } from "../support/port.js"
import { runProgram } from "../support/program.js"

export const readme = readFileSync(join(root, "README.md"), "utf8")

export const readmeProgram = /^```ts\n(.*?)^```/ms.exec(readme)[1]

/** Starts `taskbridge serve` from a bin, and gives its URL. */
export const serveFrom = async (bin) => {
  const port = await freePort()
  const server = spawnChild(bin, ["serve", "--port", String(port)])
  onTestFinished(() => server.stop())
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
