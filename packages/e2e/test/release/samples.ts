// What the suites send, and what must come of it.
export const transports = ["ws", "mux", "sse", "poll"]

export const clients = ["effect", "promise"]

const allBytes = Buffer.from(Array.from({ length: 70_000 }, (_, index) => index % 256))

const files = [
  { name: "Übersicht 1.bin", contentType: "application/x-rows", size: 70_000, base64: allBytes.toString("base64") },
  { name: "empty.txt", contentType: "text/plain", size: 0, base64: "" }
]
const input = { title: "naïve \"🙂\"\n", numbers: [0.1, -7, 1e21, 2 ** 53, 2 ** 60, 5e-324], nothing: null }
const metadata = { trace: "t-1" }

/** A start of the task `review`, with files. */
export const review = { request: { taskType: "review", input, metadata }, files }

export const answer = { actionType: "yes", payload: { note: "ok" }, metadata: { device: "d-1" } }

/** The result of {@link review} after {@link answer}. */
export const reviewed = (worker) => ({ worker, owner: "ann", input, metadata, files, action: answer })

export const idsOf = (events) => events.map(({ eventId }) => Number(eventId))

export const typesOf = (events) => events.map(({ type }) => type.replace("TASK_", ""))

export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index)
