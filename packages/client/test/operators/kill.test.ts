import { TaskBridge } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { spawn } from "node:child_process"
import { createHash } from "node:crypto"
import { once } from "node:events"
import { mkdtempSync, readdirSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"

const program = fileURLToPath(new URL("projecting.mjs", import.meta.url))

it.scopedLive(
  "a projection in files shows its text at once after each kill -9, and ends with every word once",
  () =>
    Effect.gen(function*() {
      const folder = mkdtempSync(join(tmpdir(), "projection-"))
      yield* Effect.addFinalizer(() => Effect.sync(() => rmSync(folder, { recursive: true })))
      let said = ""
      let ending = false
      const talking = yield* Effect.makeLatch()
      const talk = Task.make({
        type: "talk",
        handler: (_, task) =>
          Effect.gen(function*() {
            for (let n = 0; !ending; n++) {
              yield* talking.await
              // A long beginning, so that the kills meet a snapshot with a tail.
              const word = `${n} `.padStart(n === 0 ? 30_000 : 200, "é")
              said += word
              yield* task.message(word)
              yield* Effect.sleep(2)
            }
          })
      })
      const { url } = yield* Effect.provide(
        NodeTaskServer.make({ tasks: [talk], port: 0 }),
        Authenticator.layerAnonymous
      )
      const { taskId } = yield* Effect.flatMap(TaskBridge.TaskBridge, (bridge) => bridge.start({ taskType: "talk" }))
        .pipe(Effect.provide(NodeTaskBridge.layer({ baseUrl: url })))

      /** Runs the program until it has shown so many states, checks each, and gives their lengths. */
      const life = (writeInterval, states) =>
        Effect.promise(async (signal) => {
          const args = [program, url, folder, taskId, writeInterval]
          const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"], signal })
          const closed = once(child, "close")
          const lines = []
          for await (const line of createInterface({ input: child.stdout })) {
            talking.unsafeOpen()
            if (lines.push(line.split(" ")) === states) child.kill("SIGKILL")
          }
          talking.unsafeClose()
          expect(await closed).toEqual(states === Infinity ? [0, null] : [null, "SIGKILL"])
          for (const [length, hash] of lines) {
            expect(hash).toBe(createHash("sha1").update(said.slice(0, length)).digest("hex"))
          }
          return lines.map(([length]) => Number(length))
        })

      const first = yield* life(0, 40)
      expect(readdirSync(folder).filter((name) => name.endsWith(".json")).length).toBeGreaterThan(1)
      const second = yield* life(5, 60)
      expect(second[0]).toBeGreaterThanOrEqual(first.at(-1))
      const third = yield* life(100, 80)
      expect(third[0]).toBeGreaterThanOrEqual(second[0])
      ending = true
      const last = yield* life(100, Infinity)
      expect(last[0]).toBeGreaterThanOrEqual(third[0])
      expect(last.at(-1)).toBe(said.length)
      expect(readdirSync(folder).filter((name) => name.endsWith(".json"))).toHaveLength(1)
    }),
  120_000
)
