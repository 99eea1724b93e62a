// Clients written against the release. They must run unchanged on every later version.
// Each line of input names a function of this file, and a line of output gives its result.
import { Attachment, Auth, Projection, TaskBridge, TaskWatcher } from "@effect-taskbridge/client"
import { NodeCheckpointStore, NodeTaskBridge } from "@effect-taskbridge/node"
import { createClient, fileStore } from "@effect-taskbridge/promise"
import { VirtualTime } from "@effect-taskbridge/testing"
import { RecordingFile } from "@effect-taskbridge/testing/node"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { createInterface } from "node:readline"
import { inspect } from "node:util"

const collect = (stream) => Effect.map(Stream.runCollect(stream), (chunk) => [...chunk])

const withBridge = ({ baseUrl, folder, record, transport = "ws" }, use) =>
  Effect.flatMap(TaskBridge.TaskBridge, use).pipe(
    Effect.provide(Layer.provide(NodeTaskBridge.layer({ baseUrl, transports: [transport] }), [
      Auth.layerStatic(Redacted.make("ann")),
      folder === undefined ? Layer.empty : NodeCheckpointStore.layerFileSystem(folder),
      record === undefined ? Layer.empty : RecordingFile.layerRecord(record)
    ])),
    Effect.catchTag("ServerError", ({ reason }) => Effect.succeed({ refused: reason })),
    Effect.runPromise
  )

const withClient = async ({ baseUrl, folder, transport = "ws" }, use) => {
  const client = createClient({ baseUrl, token: "ann", transports: [transport], store: folder && fileStore(folder) })
  try {
    return await use(client)
  } catch (error) {
    if (error._tag === "ServerError") return { refused: error.reason }
    throw error
  } finally {
    await client.close()
  }
}

const filesOf = ({ files = [] }) =>
  files.map(({ base64, contentType, name }) => new File([Buffer.from(base64, "base64")], name, { type: contentType }))

/** An observer leaves at `until`, an event's id or type, without finishing that event. */
const isAt = (until) => (event) => event.eventId === until || event.type === until

const effect = {
  start: (o) =>
    withBridge(o, (bridge) =>
      bridge.start({ ...o.request, attachments: filesOf(o).map((file) => Attachment.fromBlob(file)) })),
  act: (o) => withBridge(o, (bridge) => bridge.submitAction(o.taskId, o.action)),
  cancel: (o) => withBridge(o, (bridge) => bridge.cancel(o.taskId, { reason: o.reason })),
  result: (o) => withBridge(o, (bridge) => bridge.result(o.taskId, { onSuspension: () => Effect.succeed(o.answer) })),
  observe: (o) =>
    withBridge(o, (bridge) =>
      bridge.observe(o.taskId, { lastEventId: o.lastEventId }).pipe(
        Stream.rechunk(1),
        Stream.takeUntil(isAt(o.until)),
        collect
      )),
  commitUpTo: (o) =>
    withBridge(o, (bridge) =>
      collect(Stream.takeUntil(bridge.observe(o.taskId, { checkpoint: "manual" }), isAt(o.until))).pipe(
        Effect.flatMap((events) => bridge.commit(events.at(-1)))
      ))
}

const readUntil = async (iterable, until) => {
  const events = []
  for await (const event of iterable) {
    events.push(event)
    if (isAt(until)(event)) break
  }
  return events
}

const promise = {
  start: (o) => withClient(o, (client) => client.start({ ...o.request, attachments: filesOf(o) })),
  act: (o) => withClient(o, (client) => client.submitAction(o.taskId, o.action)),
  cancel: (o) => withClient(o, (client) => client.cancel(o.taskId, { reason: o.reason })),
  result: (o) => withClient(o, (client) => client.result(o.taskId, { onSuspension: () => o.answer })),
  observe: (o) =>
    withClient(o, (client) => readUntil(client.observe(o.taskId, { lastEventId: o.lastEventId }), o.until)),
  commitUpTo: (o) =>
    withClient(o, async (client) =>
      client.commit((await readUntil(client.observe(o.taskId, { checkpoint: "manual" }), o.until)).at(-1)))
}

const namesIn = (module, prefix = "") =>
  Object.entries(module).flatMap(([name, value]) =>
    value?.[Symbol.toStringTag] === "Module" ? namesIn(value, `${prefix}${name}.`) : [prefix + name])

const others = {
  /** Folds the task's event ids, each with `mark`, into a stored text. Leaves once the text holds `until`. */
  project: (o) =>
    withBridge(o, () =>
      Projection.observe(o.taskId, {
        name: "ids",
        schema: Schema.String,
        initial: "",
        fold: (text, event) => `${text}${o.mark}${event.eventId} `
      }, { writeInterval: 0 }).pipe(Stream.takeUntil((text) => o.until && text.includes(o.until)), collect)),
  watch: (o) => withBridge(o, () => Effect.flatMap(TaskWatcher.make(), (watcher) => watcher.watch(o.taskIds))),
  watched: (o) =>
    withBridge(o, () => Effect.flatMap(TaskWatcher.make({ endWhenIdle: true }), ({ updates }) => collect(updates))),
  saveEntry: (o) => withBridge(o, (bridge) => Effect.flatMap(bridge.entry("draft", "a"), (_) => _.save(o.data))),
  loadEntry: (o) =>
    withBridge(o, (bridge) => Effect.flatMap(bridge.entry("draft", "a"), (_) => Effect.flatten(_.load))),
  replay: (o) =>
    Effect.flatMap(TaskBridge.TaskBridge, (bridge) => collect(bridge.observe(o.taskId))).pipe(
      Effect.provide(RecordingFile.layerReplay(o.file)),
      VirtualTime.run,
      Effect.runPromise
    ),
  exportsOf: async ({ specifier }) => ({ url: import.meta.resolve(specifier), names: namesIn(await import(specifier)) })
}

createInterface(process.stdin).on("line", async (line) => {
  const { call, name, options } = JSON.parse(line)
  const run = async () => (others[name] ?? { effect, promise }[options.client ?? "effect"][name])(options)
  const outcome = await run().then((value) => ({ value }), (error) => ({ error: inspect(error) }))
  console.log(JSON.stringify({ call, ...outcome }))
})
