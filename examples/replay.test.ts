// A bad run as a regression test. In the recording the WebSocket breaks and is then refused, and SSE repeats events.
// To make one of your own: taskbridge watch --record FILE, or RecordingFile.layerRecord.
import { TaskBridge, TaskEvent } from "@effect-taskbridge/client"
import { Scripted, VirtualTime } from "@effect-taskbridge/testing"
import { RecordingFile } from "@effect-taskbridge/testing/node"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { expect, it } from "vitest"

/** The code under test. */
const readReport = (taskId: string) =>
  Effect.flatMap(TaskBridge.TaskBridge, (bridge) =>
    bridge.observe(taskId).pipe(
      Stream.filterMap(TaskEvent.message),
      Stream.map(({ message }) => message),
      Stream.mkString
    ))

it("the report is whole after a flaky run, with no word twice", () =>
  Effect.gen(function*() {
    expect(yield* readReport("report-1")).toBe("Sales rose in March.")

    const attempts = yield* (yield* Scripted.Scripted).attempts
    expect(attempts.map(({ lastEventId, transport }) => [transport, lastEventId]))
      .toEqual([["ws", undefined], ["ws", "3"], ["sse", "3"]])
  }).pipe(
    Effect.provide(RecordingFile.layerReplay(new URL("flaky-run.jsonl", import.meta.url))),
    VirtualTime.run,
    Effect.runPromise
  ))
