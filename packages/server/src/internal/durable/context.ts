/**
 * `task.step`, `task.sleep` and `task.suspend` of a durable handler, which runs from the top each time its task wakes.
 *
 * All three take one way. A name and its occurrence give a key. If the journal has an ending for that key, it is
 * given again; if not, the work is done and its ending stored first. Either way the handler gets it in its turn.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Entry } from "../../EventLog.js"
import type { DurableContext, Question, StepOptions } from "../../Task.js"
import { after, sleepUntil } from "../deadlines.js"
import { toAction, type Voice } from "../run/context.js"
import { makeQuestions, type Reply } from "../run/questions.js"
import type { Run } from "../run/run.js"
import { openSuspension } from "../transitions.js"
import { loadEvents } from "./events.js"
import { type Ended, fail, keyOf, type Kind, loadJournal, type Outcome } from "./journal.js"
import { makeParking } from "./parking.js"
import { type Parts, type Place, runStep, stepExit, type Work } from "./step.js"
import { makeTurns } from "./turns.js"

export interface DurableVoice extends Voice {
  /** The entries with which a task that has failed with this error tries again. */
  readonly forget: (error: unknown) => ReadonlyArray<Entry>
}

const longestName = 200

/** After every ending comes the question that is still open, and then what is new. */
const stillOpen = Number.MAX_SAFE_INTEGER - 1
const fresh = Number.MAX_SAFE_INTEGER

/** How much longer than the first time a replay holds back what the handler gave up, for a timeout to fire again. */
const margin = 1000

type Once = (
  kind: Kind,
  name: string,
  work: (place: Place) => Effect.Effect<Ended>,
  onGivenUp?: (place: Place) => Effect.Effect<void>
) => Effect.Effect<readonly [Place, Outcome]>

const makeOnce = ({ events, journal, parking, run }: Parts): Effect.Effect<Once> =>
  Effect.map(makeTurns, (turn): Once => {
    const occurrences = new Map<string, number>()
    const asked = openSuspension(run.claimed)?.name

    const locate = (kind: Kind, name: string): Place => {
      const occurrence = (occurrences.get(kind + name) ?? 0) + 1
      occurrences.set(kind + name, occurrence)
      return { name: `${name}#${occurrence}`, key: keyOf(kind, `${name}#${occurrence}`) }
    }

    const reach = (kind: Kind, place: Place, work: (place: Place) => Effect.Effect<Ended>) =>
      Effect.gen(function*() {
        const { key, name } = place
        const { givenUp } = journal.get(key)
        if (givenUp !== undefined) {
          yield* Effect.interruptible(Effect.sleep(givenUp.after + margin))
          journal.set(key, { ...journal.get(key), givenUp: undefined })
        }
        let { ended } = journal.get(key)
        if (ended === undefined) {
          yield* turn(kind === "question" && name === asked ? stillOpen : fresh)
          if (run.leaving) return yield* Effect.interrupt
          yield* journal.admit(key)
          ended = yield* work(place)
        }
        yield* turn(ended.order)
        return [place, ended] as const
      })

    const giveUp = ({ key }: Place, since: number): void => {
      const note = journal.get(key)
      if (run.leaving || note.givenUp !== undefined) return
      journal.set(key, { ...note, givenUp: { order: journal.nextOrder(), after: Math.max(0, run.now() - since) } })
    }

    return (kind, name, work, onGivenUp = () => Effect.void) =>
      Effect.flatMap(events.currentStep, (step) => {
        if (run.leaving) return Effect.interrupt
        if (typeof name !== "string" || name === "" || name.length > longestName) {
          return fail(run, "INVALID_STEP", `A ${kind} needs a name of 1 to ${longestName} characters.`)
        }
        if (step !== undefined) {
          const [inner, outer] = [name, step].map((text) => JSON.stringify(text))
          return fail(run, "INVALID_STEP", `The ${kind} ${inner} is inside the step ${outer}. Move it out.`)
        }
        const [place, since] = [locate(kind, name), run.now()]
        return parking.working(Effect.onInterrupt(reach(kind, place, work), () =>
          Effect.suspend(() => {
            giveUp(place, since)
            return onGivenUp(place)
          })))
      })
  })

export const durableVoice = (run: Run): Effect.Effect<DurableVoice> =>
  Effect.gen(function*() {
    const [journal, events] = yield* Effect.all([loadJournal(run), loadEvents(run)], { concurrency: 2 })
    const parking = yield* makeParking(run)
    const parts = { run, journal, events, parking }
    const once = yield* makeOnce(parts)
    const { ask, withdraw } = makeQuestions(run)
    const oneQuestion = Effect.unsafeMakeSemaphore(1).withPermits(1)
    let open = openSuspension(run.claimed)
    /** The step that each failure came from. */
    const origins = new Map<unknown, string>()

    const step = (name: string, work: Work, options: StepOptions<unknown, unknown> = {}) =>
      Effect.gen(function*() {
        const [place, outcome] = yield* once("step", name, (place) =>
          Effect.flatMap(runStep(parts, place, work, options), (outcome) => journal.end(place.key, outcome)))
        const exit = yield* stepExit(run, place, outcome, options)
        if (Exit.isFailure(exit)) origins.set(Cause.squash(exit.cause), place.key)
        return yield* exit
      })

    const sleep: DurableContext["sleep"] = (name, duration) =>
      Effect.asVoid(once("sleep", name, ({ key }) => {
        if (journal.get(key).until === undefined) journal.set(key, { until: after(run.now(), duration) })
        const { until = null } = journal.get(key)
        return Effect.zipRight(parking.waiting({ until }, sleepUntil(until)), journal.end(key, { type: "value" }))
      }))

    // The next question would replace this one's answer in the record, so it waits until the journal has that.
    const askOnce = (question: Question<string>, { key, name }: Place): Effect.Effect<Ended> =>
      Effect.suspend(() => {
        const stopWaiting = parking.wait({ until: null })
        return Effect.ensuring(oneQuestion(Effect.gen(function*() {
          stopWaiting()
          const asked = open?.name === name ? open : undefined
          open = undefined
          const reply = yield* ask(question, {
            name,
            asked,
            waiting: ({ expiresAt, suspendId }, wait) => parking.waiting({ until: expiresAt, suspendId }, wait)
          })
          return yield* journal.end(key, { type: "value", data: reply })
        })), Effect.sync(stopWaiting))
      })

    const suspend = (question: Question<string>) =>
      Effect.gen(function*() {
        const [{ name }, { data }] = yield* once(
          "question",
          question.name ?? question.reasonCode,
          (place) => askOnce(question, place),
          // An earlier run may have asked it, and been lost before it could withdraw it.
          ({ name }) => Effect.suspend(() => open?.name === name ? withdraw(open.suspendId) : Effect.void)
        )
        const action = yield* toAction(data as Reply)
        if (question.allowedActions.includes(action.actionType)) return action
        return yield* fail(run, "REPLAY_MISMATCH", `The answer to ${JSON.stringify(name)} is no longer allowed.`)
      })

    const members = { step, sleep, suspend: suspend as DurableContext["suspend"] }
    return { emit: events.emit, members, forget: (error) => journal.forget(origins.get(Cause.originalError(error))) }
  })
