/** The three ways to show one task: JSON lines, plain lines, and lines above a live progress bar. */
import { type Diagnostics, TaskEvent } from "@effect-taskbridge/client"
import { foldTaskState, initialTaskState } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Stop } from "../Stop.js"
import { screen } from "../terminal/screen.js"
import { jsonLines, oneLine } from "../terminal/text.js"
import { describeEvent, describeProgress } from "./describe.js"

/** Shows one task. */
export interface View {
  /** Ends when the events are written, and so may be checkpointed. */
  readonly show: (events: ReadonlyArray<TaskEvent.TaskEvent>) => Effect.Effect<void, Stop>
  readonly report: (notice: Diagnostics.Notice) => void
  readonly close: () => void
}

/** Each line of a text gets the label, so that one task cannot speak as another. */
const printTexts = (label: string, texts: ReadonlyArray<string>): Effect.Effect<void, Stop> =>
  screen.print(
    texts.flatMap((text) => text.replace(/\r?\n$/, "").split(/\r?\n/)).map((_) => `${label}${oneLine(_)}\n`).join("")
  )

/** Wire envelopes. A link that simply works is not mentioned. */
export const jsonView = (taskId: string): View => {
  let troubled = false
  return {
    show: (events) => screen.print(jsonLines(events.map(TaskEvent.toEnvelope))),
    report: (notice) => {
      if (notice._tag === "AttemptFailed") troubled = true
      if (notice._tag === "Connected" && troubled) screen.note(`${taskId}: Connected over ${notice.transport}.`)
    },
    close: () => {}
  }
}

/** For a pipe or a log: a line for each event, but for progress that reads the same as the line before. */
export const plainView = (label: string): View => {
  let previous: string | undefined
  const isNews = (event: TaskEvent.TaskEvent, text: string) => event._tag !== "TaskProgress" || text !== previous
  return {
    show: (events) =>
      printTexts(
        label,
        events.flatMap((event) => {
          const text = describeEvent(event)
          return isNews(event, text) ? [previous = text] : []
        })
      ),
    report: (notice) => notice._tag === "Connected" && screen.note(`${label}Connected over ${notice.transport}.`),
    close: () => {}
  }
}

/** For a terminal: progress and the transport stay on a status line, whose last state is left behind at the end. */
export const liveView = (label: string): View => {
  let task = initialTaskState
  let link = "connecting"
  const progress = () => task.status === "Completed" ? { progress: 100 } : task.progress ?? { progress: 0 }
  const status = () => `(${link}) ${describeProgress(progress())}`
  const update = () => screen.setStatus(label, label + status())
  return {
    show: (events) =>
      Effect.suspend(() => {
        const texts: Array<string> = []
        for (const event of events) {
          task = foldTaskState(task, event)
          if (TaskEvent.isTerminal(event)) texts.push(oneLine(status()))
          if (Option.isNone(TaskEvent.progress(event))) texts.push(describeEvent(event))
        }
        update()
        return printTexts(label, texts)
      }),
    report: (notice) => {
      if (notice._tag === "Connected") link = notice.transport
      else if (notice._tag === "AttemptFailed") link = "reconnecting"
      update()
    },
    close: () => screen.setStatus(label, undefined)
  }
}
