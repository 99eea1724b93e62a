// Watches one simulated task from outside the client, and notes every broken promise.
import * as Duration from "effect/Duration"

export class Referee {
  violations = []
  /** The places of the events that the consumer has finished, in any process. */
  finished = new Set()
  answered = new Set()

  constructor(readonly events) {
    this.hasOrder = /^\d/.test(events[0].eventId)
  }

  check(holds, promise) {
    if (!holds) this.violations.push(promise)
  }

  placeOf(eventId) {
    return this.events.findIndex((event) => event.eventId === eventId)
  }

  isAnswered(event) {
    return event._tag === "TaskSuspended" && this.answered.has(event.payload.suspendId)
  }

  isDoneUpTo(place) {
    return this.events.every((event, i) => i > place || this.finished.has(i) || this.isAnswered(event))
  }

  processStarted(stored) {
    // With the checkpoint cleared, the task is observed anew, questions and all.
    if (stored === undefined && this.finished.has(this.events.length - 1)) this.answered.clear()
    this.start = this.last = this.placeOf(stored?.lastEventId)
    this.settledBefore = new Set(this.answered)
    this.seen = new Set()
    this.streak = 0
    this.due = undefined
  }

  /** A suspension may be left out if it was answered here, or shown before and answered since. */
  mayBeLeftOut(event, place) {
    return this.isAnswered(event) || (event._tag === "TaskSuspended" && this.finished.has(place))
  }

  delivered(event) {
    const place = this.placeOf(event.eventId)
    this.check(!this.seen.has(place), `${event.eventId} came twice`)
    this.seen.add(place)
    this.streak = 0
    // The known limit of ids without an order: a new process cannot tell what lies before its checkpoint.
    if (!this.hasOrder && place < this.start) return void (this.wentBack = true)
    this.check(place > this.last, `${event.eventId} came out of order`)
    this.check(
      this.events.every((other, i) => i <= this.last || i >= place || this.mayBeLeftOut(other, i)),
      `an event before ${event.eventId} was skipped`
    )
    this.check(
      event._tag !== "TaskSuspended" || !this.settledBefore.has(event.payload.suspendId),
      `the answered suspension ${event.eventId} came again`
    )
    this.last = place
  }

  saving({ answered = [], lastEventId }) {
    const place = this.placeOf(lastEventId)
    this.check(lastEventId === undefined || place >= 0, `the checkpoint ${lastEventId} is no event`)
    this.check(place < this.events.length - 1, "the terminal event was stored")
    this.check(this.isDoneUpTo(place), `the checkpoint ${lastEventId} is ahead of the consumer`)
    const latest = this.events.slice(0, place + 1).findLast(({ _tag }) => /Suspended|ActionAccepted/.test(_tag))
    this.check(
      latest?._tag !== "TaskSuspended" || answered.includes(latest.payload.suspendId) || this.wentBack,
      `the checkpoint ${lastEventId} passed an open suspension`
    )
  }

  clearing() {
    this.check(this.isDoneUpTo(Infinity), "the checkpoint was cleared ahead of the consumer")
  }

  attempted({ at, isHedge, lastEventId, transport }, openLinks) {
    const place = this.placeOf(lastEventId)
    if (isHedge) {
      this.check(openLinks === 2 && transport === "poll", "a hedge was not the one poll beside one link")
      this.check(this.connectedAt === undefined, "a hedge ran beside a link that had answered")
    } else {
      this.check(openLinks === 1, "two links were open at once")
      this.check(this.due === undefined || at === this.due, `an attempt came at ${at} ms, not at ${this.due} ms`)
      this.transport = transport
    }
    this.check(
      this.wentBack || place === this.last || (place > this.last && this.mayBeLeftOut(this.events[place], place)),
      `an attempt asked for what follows ${lastEventId}`
    )
    this.due = this.connectedAt = undefined
  }

  /** Holds the delays against the rule: 500 ms doubling to 5 s, and anew only after an event or 10 s of link. */
  noticed(notice, now) {
    // What a hedge meets has no bearing on the delays.
    if (notice.transport === "poll" && this.transport !== "poll") return
    if (notice._tag === "Connected") this.connectedAt = now
    if (notice._tag === "AttemptFailed") {
      const silence = notice.error.reason === "Timeout" ? 60_000 : 0
      if (now - silence - this.connectedAt >= 10_000) this.streak = 0
    }
    if (notice._tag !== "RetryScheduled") return
    const delay = Duration.toMillis(notice.delay)
    const asked = Duration.toMillis(notice.error.retryAfter ?? 0)
    this.due = now + delay
    // Moving on to the next transport is no retry, but it waits for Retry-After too.
    if (asked > 0 && delay === asked && notice.retry === this.streak) return
    const base = Math.min(500 * 2 ** this.streak++, 5000)
    this.check(
      delay >= Math.max(base, asked) && delay <= Math.max(base * 1.2, asked),
      `retry ${this.streak} since the last progress waited ${delay} ms`
    )
  }
}
