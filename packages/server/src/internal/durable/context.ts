/**
 * `task.step`, `task.sleep` and `task.suspend` of a durable handler, which runs from the top each time its task wakes.
 *
 * All three take one way. A name and its occurrence give a key. If the journal has an ending for that key, it is
 * given again; if not, the work is done and its ending stored first. Either way the handler gets it in its turn.
 */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import type { Entry } from "../../EventLog.js"
import type { DurableContext, Question, StepOptions } from "../../Task.js"
import { after, type Deadline, sleepUntil } from "../deadlines.js"
import { toAction, type Voice } from "../run/context.js"
import { makeQuestions, type Reply } from "../run/questions.js"
import type { Run } from "../run/run.js"
import { close } from "../suspensions.js"
import { openSuspension } from "../transitions.js"
import { loadEvents } from "./events.js"
import { type Ended, fail, keyOf, type Kind, loadJournal, type Outcome } from "./journal.js"
import { makeParking } from "./parking.js"
import { makeLocate, type Place } from "./places.js"
import { type Parts, runStep, stepExit, type Work } from "./step.js"
import { makeTurns } from "./turns.js"

export interface DurableVoice extends Voice {
  /** The key of the step that an error came from. */
  readonly blame: (error: unknown) => string | undefined
  /** The entries with which a task that has failed with this error tries again. */
  readonly forget: (error: unknown) => Effect.Effect<ReadonlyArray<Entry>>
}

const longestName = 200

/** To guess would be worse: a failure that the handler has dealt with, by other steps, must not be tried anew. */
const futileRetry = "This retry tries no failed step anew. Give the TaskFailure that step's error as its cause."

/** In the turns, every ending comes first, then the waits that have begun, by their deadlines, and then what is new. */
const orderOfWait = (until: Deadline): number => 1e15 + (until ?? 1e16)

/**
 * A replay holds back what the handler gave up, so that a timeout around it fires again. That timeout began no earlier
 * than its run did, so it has fired once the same time and this margin have passed.
 */
const margin = 1000

type Once = (
  kind: Kind,
  name: string,
  work: (place: Place) => Effect.Effect<Ended>,
  onGivenUp?: (place: Place) => Effect.Effect<void>
) => Effect.Effect<readonly [Place, Outcome]>

const makeOnce = ({ events, journal, parking, run }: Parts): Effect.Effect<Once> =>
  Effect.map(makeTurns, (turn): Once => {
    const locate = makeLocate(journal)
    const asked = openSuspension(run.claimed)
    const began = run.now()

    const reach = (kind: Kind, place: Place, work: (place: Place) => Effect.Effect<Ended>) =>
      Effect.gen(function*() {
        const { branch, key, name } = place
        const { givenUp } = journal.get(key)
        if (givenUp !== undefined) {
          yield* Effect.interruptible(Effect.sleep(givenUp.after + margin))
          journal.set(key, { givenUp: undefined })
        }
        let { ended } = journal.get(key)
        if (ended === undefined) {
          const until = kind === "question" && name === asked?.name ? asked.expiresAt : journal.get(key).until
          yield* turn(until === undefined ? Infinity : orderOfWait(until))
          if (run.leaving) return yield* Effect.interrupt
          yield* journal.admit(key, branch)
          ended = yield* work(place)
        }
        yield* turn(ended.order)
        return [place, ended] as const
      })

    const giveUp = ({ key }: Place): void => {
      if (run.leaving || journal.get(key).givenUp !== undefined) return
      journal.set(key, { givenUp: { order: journal.nextOrder(), after: Math.max(0, run.now() - began) } })
    }

    return (kind, name, work, onGivenUp = () => Effect.void) =>
      Effect.withFiberRuntime((fiber) => {
        const step = fiber.getFiberRef(events.currentStep)
        if (run.leaving) return Effect.interrupt
        if (typeof name !== "string" || name === "" || name.length > longestName) {
          return fail(run, "INVALID_STEP", `A ${kind} needs a name of 1 to ${longestName} characters.`)
        }
        if (step !== undefined) {
          const [inner, outer] = [name, step].map((text) => JSON.stringify(text))
          return fail(run, "INVALID_STEP", `The ${kind} ${inner} is inside the step ${outer}. Move it out.`)
        }
        const place = locate(kind, name, fiber)
        return parking.working(Effect.onInterrupt(reach(kind, place, work), () =>
          Effect.suspend(() => {
            giveUp(place)
            return onGivenUp(place)
          })))
      })
  })

export const durableVoice = (run: Run): Effect.Effect<DurableVoice> =>
  Effect.gen(function*() {
    // A first run has nothing to read.
    const concurrent = run.claimed.attempt > 1
    const [journal, events] = yield* Effect.zip(loadJournal(run), loadEvents(run), { concurrent })
    const parking = makeParking(run)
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
        if (Option.isNone(Duration.decodeUnknown(duration))) {
          return fail(run, "INVALID_STEP", `The sleep ${JSON.stringify(name)} needs a time, such as "1 hour".`)
        }
        if (journal.get(key).until === undefined) journal.set(key, { until: after(run.now(), duration) })
        const { until = null } = journal.get(key)
        return Effect.zipRight(parking.waiting({ until }, sleepUntil(until)), journal.end(key, { type: "value" }))
      }))

    /** Closes the question of an earlier run, before which newer code asks another. It may just have been answered. */
    const makeWay = (suspendId: string, name: string) =>
      Effect.flatMap(run.update(close(run.writer, suspendId, "withdrawn")), (action) =>
        action ? journal.end(keyOf("question", name), { type: "value", data: { suspendId, action } }) : Effect.void)

    // The next question would replace this one's answer in the record, so it waits until the journal has that.
    const askOnce = (question: Question<string>, { key, name }: Place): Effect.Effect<Ended> =>
      Effect.suspend(() => {
        const stopWaiting = parking.wait({ until: null })
        return Effect.ensuring(oneQuestion(Effect.gen(function*() {
          stopWaiting()
          const { ended } = journal.get(key)
          if (ended !== undefined) return ended
          const asked = open?.name === name ? open : undefined
          if (open?.name !== undefined && asked === undefined) yield* makeWay(open.suspendId, open.name)
          open = undefined
          // It goes out with the question, since the task may be parked before anything else is stored.
          if (asked === undefined) journal.set(key, {})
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
    const originOf = (error: unknown, depth = 0): string | undefined =>
      origins.get(Cause.originalError(error)) ??
        (depth < 8 && Predicate.hasProperty(error, "cause") ? originOf(error.cause, depth + 1) : undefined)
    const forget: DurableVoice["forget"] = (error) =>
      Effect.tap(Effect.sync(() => journal.forget(originOf(error))), (entries) =>
        entries.length === 0 && origins.size > 0 ? Effect.logWarning(futileRetry) : Effect.void)
    return { emit: events.emit, members, forget, blame: (error) => originOf(error) }
  })
