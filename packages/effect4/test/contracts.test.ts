import { Contract, TaskClient, TaskEvent } from "@effect-taskbridge/effect4"
import { NodeTaskBridge } from "@effect-taskbridge/effect4/node"
import { History, Script, Scripted } from "@effect-taskbridge/effect4/testing"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { expect, it } from "vitest"
import { z } from "zod"
import { serveImport } from "../../server/test/support/importRows.js"
import { withBridge } from "./support.js"

class Row extends Schema.Class("Row")({ n: Schema.BigInt }) {}

const when = Schema.Struct({ at: Schema.Date })
const Import = Contract.make({
  type: "import",
  input: when,
  output: when,
  events: { row: Row },
  questions: { overwrite: { ask: Row, answers: { yes: when, no: z.object({}).refine(async () => true) } } },
  failures: { REFUSED: Row }
})
const at = new Date(5)
const row = new Row({ n: 7n })

it("an Effect 4 contract serves both the Effect 3 server and its own client", async (t) => {
  const { url } = await serveImport(t, Import, row)
  await withBridge(NodeTaskBridge.layer({ baseUrl: url, headers: { authorization: "Bearer ann" } }), function*() {
    const imports = yield* TaskClient.make(Import)
    const seen = []
    const run = (answer) =>
      imports.run({ at }, {
        onEvent: (event) => Effect.sync(() => TaskEvent.isCustom(event) && seen.push(event.data)),
        onQuestion: { overwrite: ({ data }) => Effect.as(Effect.sync(() => seen.push(data)), answer) }
      })
    expect([yield* run({ actionType: "yes", payload: { at } }), seen]).toStrictEqual([{ at }, [row, row]])
    expect(yield* Effect.catchTag(run({ actionType: "no" }), "REFUSED", (_) => Effect.succeed(_.details)))
      .toStrictEqual(row)
    expect(yield* Effect.flip(imports.start({ at: "soon" })))
      .toMatchObject({ _tag: "InputError", message: expect.stringContaining("at: ") })
  })
})

it("fails at an event that does not decode, with the checkpoint before it", () => {
  const say = History.typed(Import)
  const bad = { type: "TASK_DATA", payload: { name: "row", data: { n: "x" } } }
  const events = History.make("t", [say.event("row", row), bad, say.completed({ at })])
  return withBridge(Scripted.layer({ events, ws: () => [Script.send()] }), function*(bridge) {
    const error = yield* Effect.flip(Stream.runDrain((yield* TaskClient.make(Import)).observe("t")))
    expect([error._tag, error.message]).toEqual(["DecodeError", expect.stringMatching(/"row" in event 2 .* n: /)])
    expect((yield* Stream.runCollect(bridge.observe("t"))).map(({ eventId }) => eventId)).toEqual(["2", "3"])
  })
})
