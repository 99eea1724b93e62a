import * as Command from "@effect/cli/Command"
import * as NodeContext from "@effect/platform-node/NodeContext"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { createServer } from "node:http"
import { afterAll, describe, expect, it } from "vitest"
import { run } from "../src/app.js"
import { normalize } from "../src/argv.js"
import { watch } from "../src/commands/watch.js"
import { worst } from "../src/Stop.js"
import { taskbridge } from "./support/cli.js"
import { controls } from "./support/server.js"

let requests = 0
const server = createServer((_, response) => response.writeHead(404).end(String(requests++)))
await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve))
afterAll(() => void server.close())
const url = `http://127.0.0.1:${server.address().port}`

describe("wrong arguments", () => {
  it.each([
    ["", "Name a command"],
    ["wacth", "use one of 'serve'"],
    ["watch t", "--url is required"],
    ["watch --url URL", "Missing argument <taskId>"],
    ["watch t a/b --url URL", "\"a/b\" is no task id"],
    ["watch t --url localhost:8000", "--url: The base URL must begin with http://"],
    ["watch t --url URL --jsno", "There is no flag --jsno"],
    ["watch t --url URL --url URL", "--url is given twice"],
    ["watch t --url --json", "--url needs a value"],
    ["watch t --url URL --transport", "--transport needs a value"],
    ["watch t --url URL --transport tcp", "ws, sse, poll, mux"],
    ["watch t --url URL --json=no", "--json takes no value"],
    ["watch t --url URL --liveness 0", "--liveness: \"0\" is not a number of seconds"],
    ["watch t --url URL --give-up-after=-1", "--give-up-after: \"-1\""],
    ["watch t u --url URL --last-event-id 3", "give one task id"],
    ["start a b --url URL", "unknown argument: 'b'"],
    ["start a --url URL --input {n:1}", "--input: bad JSON"],
    ["start a --url URL --input @missing.json", "missing.json: ENOENT"],
    ["start a --url URL --attach missing.bin", "\"missing.bin\" cannot be read"],
    ["start a --url URL --checkpoint-dir d", "need --watch"],
    ["act t approve --url URL", "--suspend-id is required"],
    ["act t approve --suspend-id s --url URL --payload [1]", "--payload: the JSON must be an object"],
    ["list --url URL --status stuck", "one of ACCEPTED, RUNNING"],
    ["list --url URL --limit 501", "from 1 to 500"],
    ["cancel .. --url URL", "is no task id"],
    ["watch t --url URL --record missing/run.jsonl", "cannot be written"],
    ["serve --port 0 --redis 127.0.0.1", "--redis: give a URL"],
    ["serve --port 65536", "is not a port"],
    ["serve --port 0 --allow-origin app.example", "is not an origin"],
    ["serve --port 0 --tasks missing.mjs", "--tasks missing.mjs"]
  ])("%j ends with 2 and names the cause, before any request", async (line, cause) => {
    const args = line.split(" ").filter(Boolean).map((word) => word === "URL" ? url : word)
    const stop = await Effect.runPromise(Effect.provide(Effect.flip(run(args)), NodeContext.layer))
    expect(stop.message).toContain(cause)
    expect([stop.code, requests]).toEqual([2, 0])
  })

  it("the process gives the library's refusals as one plain line, with 2", async () => {
    expect(await taskbridge(["watch", "t"])).toEqual({
      code: 2,
      stdout: "",
      stderr: "taskbridge: --url is required. See taskbridge watch --help.\n"
    })
  })
})

it("flags may stand anywhere, in both spellings, and take no task id for their value", () => {
  const args = ["--json", "1", "--transport=sse", "true", "--url", "u", "--transport", "ws", "--log-level=debug", "2"]
  expect(Either.getOrThrow(normalize(Command.getUsage(watch), args)).join(" "))
    .toBe("--log-level debug --json --transport sse --url u --transport ws -- 1 true 2")
})

it("the help lists a command's flags, with no escape codes", async () => {
  const { code, stdout } = await taskbridge(["watch", "--help"])
  expect(code).toBe(0)
  expect(stdout).toContain("Usage: taskbridge watch <taskId>... [flags]")
  expect(stdout).toMatch(/--checkpoint-dir DIR +Keep the place/)
  expect(stdout).not.toMatch(controls)
})

it("of several tasks' codes, 4 outranks 1, and 1 outranks 3", () => {
  expect([[0, 0], [0, 3], [3, 1, 0], [1, 4, 3]].map(worst)).toEqual([0, 3, 1, 4])
})
