import { Authenticator } from "@effect-taskbridge/server"
import { RecordingFile } from "@effect-taskbridge/testing/node"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { newFolder, taskbridge } from "./support/cli.js"
import { startServer } from "./support/server.js"

const server = await startServer(Authenticator.layerToken(Redacted.make("good-secret")))
const start = ["start", "echo", "--watch", "--url", server.url, "--log-level", "debug"]

describe("tokens", () => {
  it("--record saves a run that opens again and holds no token", async () => {
    const file = join(newFolder(), "run.jsonl")
    expect((await taskbridge([...start, "--record", file], { TASKBRIDGE_TOKEN: "good-secret" })).code).toBe(0)
    expect(JSON.stringify(await Effect.runPromise(RecordingFile.read(file)))).toContain("TASK_COMPLETED")
    expect(readFileSync(file, "utf8")).not.toContain("secret")
  })

  it("a refused TASKBRIDGE_TOKEN ends with 4, and is not shown", async () => {
    const { code, stderr } = await taskbridge(start, { TASKBRIDGE_TOKEN: "bad-secret" })
    expect(stderr).toMatch(/\ntaskbridge: .*Give a valid token in TASKBRIDGE_TOKEN or by --token-command\.\n$/)
    expect(stderr).not.toContain("secret")
    expect(code).toBe(4)
  })

  it("the token command runs again after a 401, and once it has worked its failure is retried", async () => {
    const runs = join(newFolder(), "runs")
    const command = `printf . >> '${runs}'; case $(cat '${runs}') in .) echo old-secret;; ..) exit 7;; ` +
      "*) printf 'good-secret\\r\\n';; esac"
    const { code, stderr, stdout } = await taskbridge([...start, "--token-command", command])
    expect(stderr).toContain("The token command ended with status 7. Retrying")
    expect(stdout + stderr).not.toContain("secret")
    expect([code, readFileSync(runs, "utf8")]).toEqual([0, "..."])
  })

  it("the token command may print a file that Windows PowerShell saved, in UTF-16", async () => {
    const file = join(newFolder(), "token.txt")
    writeFileSync(file, "\ufeffgood-secret\r\n", "utf16le")
    expect(await taskbridge([...start, "--token-command", `cat '${file}'`])).toMatchObject({ code: 0 })
  })

  it("a token command that fails from the start ends with 4, and its words less the token", async () => {
    const command = "echo good-secret; echo 'good-secret is locked' >&2; exit 3"
    expect(await taskbridge(["watch", "t", "--url", server.url, "--token-command", command])).toEqual({
      code: 4,
      stdout: "",
      stderr: "taskbridge: t: The token command ended with status 3: <redacted> is locked. Check --token-command.\n"
    })
  })
})
