/** Judges a case from the outside: by what was stored, what clients were told and what handlers did. */
import { Cause } from "effect"
import assert from "node:assert/strict"

const terminal = ["TASK_COMPLETED", "TASK_FAILED", "TASK_CANCELLED"]

/** What an observer is left with, once it has dropped what was taken back. */
const standing = (events) =>
  events.reduce((kept, { payload, type }) => {
    if (type === "TASK_STARTED") return []
    if (type === "TASK_RETRACTED") return kept.filter(({ step }) => step !== payload.step)
    return type === "TASK_MESSAGE" ? [...kept, payload] : kept
  }, []).map(({ message }) => message).sort()

const allowedEndings = ({ cancelled, program: { ending, plain, type } }, { nodeLost, stopped }) => [
  { result: "TASK_COMPLETED", failure: "OWN", bigint: "INTERNAL_ERROR" }[ending],
  cancelled && "TASK_CANCELLED",
  type === "limited" && "TIME_LIMIT_EXCEEDED",
  nodeLost && (plain ? "WORKER_LOST" : "TOO_MANY_CRASHES"),
  stopped && type === "plain" && "SERVER_SHUTDOWN"
]

export const judgeTask = (task, events, history) => {
  const { accepted, program, received } = task
  const ofType = (wanted) => events.filter(({ type }) => type === wanted).map(({ payload }) => payload)
  assert.deepEqual(events.map(({ eventId }) => +eventId), events.map((_, index) => index + 1), "ids have no gap")
  assert.deepEqual(events.filter(({ type }) => terminal.includes(type)), events.slice(-1), "one terminal event, last")
  const ending = events.at(-1).payload.code ?? events.at(-1).type
  assert.ok(allowedEndings(task, history).includes(ending), `nothing that happened explains ${ending}`)

  const answers = ofType("TASK_ACTION_ACCEPTED")
  assert.equal(new Set(answers.map(({ suspendId }) => suspendId)).size, answers.length, "one answer to a question")
  for (const id of accepted) assert.ok(answers.some((_) => _.clientActionId === id), "an accepted answer is an event")
  const played = ending === allowedEndings(task, history)[0]
  if (played) {
    const said = program.all.flatMap(({ name, op }) =>
      op === "step" ? `${name} ${received.get(name)}` : op === "say" || op === "work" ? name : [])
    assert.deepEqual(standing(events), said.sort(), "each message stands once")
  }
  if (program.plain) return

  assert.ok(ofType("TASK_STARTED").length <= 1, "a durable task starts once")
  const questions = ofType("TASK_SUSPENDED")
  assert.equal(new Set(questions.map((_) => _.reasonCode)).size, questions.length, "a question is asked once")
  if (!played) return
  const raced = program.all.flatMap(({ op, ops }) => op === "race" ? ops[0].name : [])
  for (const { reasonCode, suspendId } of questions) {
    const answer = answers.find((_) => _.suspendId === suspendId)
    if (raced.includes(reasonCode) && !received.has(reasonCode)) continue
    assert.equal(received.get(reasonCode), answer ? `manager ${answer.clientActionId}` : "expired", "no answer is lost")
  }
}

const statuses = ["ACCEPTED", "RUNNING", "SUSPENDED", "COMPLETED", "FAILED", "CANCELLED"]

/** A task's status by its events. An expiry has none, so the record must tell whether a question is still open. */
const toldStatus = (record, events) => {
  const last = JSON.parse(events.findLast((text) => !/"type":"TASK_(MESSAGE|PROGRESS|RETRACTED)"/.test(text)) ?? "null")
  if (terminal.includes(last?.type)) return last.type.slice(5)
  const asked = last?.type === "TASK_SUSPENDED" ? last.payload.suspendId : undefined
  return record.suspensions.some((_) => _.suspendId === asked && _.state === "open") ? "SUSPENDED" : record.status
}

/** After each commit: every task is listed once, under its own owner, type, tag and status, and the queue is right. */
export const judgeIndex = ({ log, records, registry: { index }, run }, taskId) => {
  const record = records.get(taskId)
  const page = run(log.read(taskId, 0, { events: Infinity, bytes: Infinity }))
  const status = toldStatus(record, page.events)
  const finds = (selection) =>
    run(index.select({ statuses, limit: 100, ...selection })).filter((_) => _.record.taskId === taskId).length
  const { owner, taskType } = record
  const others = statuses.filter((each) => each !== status)
  const counts = [
    { statuses: [status] }, { owner, taskType }, { tag: owner },
    { statuses: others }, { owner, taskType, statuses: others }, { owner: "manager" }
  ].map(finds)
  const queued = [...records.values()]
    .filter((_) => _.writer === null && !_.parked && /ACCEPTED|RUNNING/.test(_.status))
  const since = queued.length === 0 ? undefined : Math.min(...queued.map(({ changed }) => changed.at))
  const queue = run(index.queue)
  return [
    ...counts.join() === "1,1,1,0,0,0" ? [] : [`a ${status} task is listed ${counts} times`],
    ...queue.depth === queued.length && queue.since === since ? [] : ["the queue's depth and age are its tasks'"]
  ]
}

/** What a caller is told of a task that has ended is what its events say. */
export const judgeSummary = (summary, steps, events) => {
  const last = events.at(-1)
  const { endedAt, failure, lastEventId, startedAt, status, suspension } = summary
  assert.deepEqual({ status, endedAt, lastEventId, startedAt, failure, suspension }, {
    status: last.type.slice(5),
    endedAt: last.createdAt,
    lastEventId: last.eventId,
    startedAt: events.find(({ type }) => type === "TASK_STARTED")?.createdAt,
    failure: last.type === "TASK_FAILED" ? last.payload : undefined,
    suspension: undefined
  }, "the summary is what the events say")
  assert.equal(summary.canRetry, status === "FAILED", "a failed task keeps its input, and no other")
  assert.deepEqual(steps.filter((_) => _.status === "RUNNING" || _.status === "WAITING"), [], "no step goes on")
}

export const judgeLeftovers = (backend, nodes, owners) => {
  const { jobs, leases, registry, run, unqueued, world } = backend
  const sleepers = run(registry.journal.nextToWake(10))
  assert.deepEqual([...leases, ...unqueued, ...jobs.keys(), ...sleepers], [], "no lease, job or alarm is left")
  assert.deepEqual(nodes.flatMap(({ worker }) => [...worker.held()]), [], "no slot is left taken")
  for (const owner of owners) {
    const record = { taskId: `probe-${owner}`, owner, suspensions: [] }
    const creation = { record, clientRequestId: "probe", blobs: [], quota: 1, byteQuota: 0 }
    assert.equal(run(registry.create(creation)), record, "no quota is left taken")
  }
  const unexpected = world.errors.filter(({ cause }) => Cause.squash(cause)?.balance !== 10n)
  assert.deepEqual(unexpected.map(({ cause, message }) => `${message} ${Cause.pretty(cause)}`), [], "no bug is logged")
}
