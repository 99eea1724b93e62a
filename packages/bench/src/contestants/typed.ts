// `observe` under a contract, which decodes every event.
import { Contract, TaskClient } from "@effect-taskbridge/client"
import { createClient, defineTask } from "@effect-taskbridge/promise"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { z } from "zod"
import type { Event } from "../harness/Tally.js"
import { runOn } from "./ours.js"
import type { Reader } from "./Reader.js"

/** The tally reads the payload, so an event that was passed over undecoded must not count. */
const decoded = (event: Event & { readonly _tag: string }): Event => {
  if (event._tag === "UnknownTaskEvent") throw new Error("An event was not decoded")
  return event
}

export const effect: Reader = (baseUrl, taskId, onEvent) => {
  const row = Schema.Struct({ n: Schema.Number, text: Schema.String })
  const Rows = Contract.make({ type: "rows", events: { row } })
  return runOn(baseUrl, "ws", Effect.flatMap(TaskClient.make(Rows), (rows) =>
    Stream.runForEach(rows.observe(taskId), (event) => Effect.sync(() => onEvent(decoded(event))))))
}

export const plain: Reader = async (baseUrl, taskId, onEvent) => {
  const Rows = defineTask({ type: "rows", events: { row: z.object({ n: z.number(), text: z.string() }) } })
  const client = createClient({ baseUrl, transports: ["ws"], useEnvProxy: false })
  try {
    for await (const event of client.task(Rows).observe(taskId)) onEvent(decoded(event))
  } finally {
    await client.close()
  }
}
