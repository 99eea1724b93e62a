import { aiChatType, type AiMessage, checksum, replacedAnswer, type TaskSummary } from "@effect-taskbridge/core"
import type { Client } from "../api/client.js"
import { approvalClosed, follow, type Plan } from "./follow.js"
import { answersIn } from "./messages.js"
import { Output } from "./output.js"

/** Only `client` is needed. */
export interface TaskChatTransportOptions {
  /** Make it once, outside your components. Its token and headers go with each request. */
  readonly client: Client
  /** The `type` of the server's `aiChatTask`. Default: `ai.chat`. */
  readonly taskType?: string | undefined
  /** JSON for the server's `stream`, or a function that gives it. The `body` of `sendMessage` is laid over it. */
  readonly body?: object | (() => object | Promise<object>) | undefined
}

interface ResumeRequest {
  readonly chatId: string
  readonly abortSignal?: AbortSignal | undefined
}

interface SendRequest extends ResumeRequest {
  readonly trigger: "submit-message" | "regenerate-message"
  readonly messageId: string | undefined
  readonly messages: ReadonlyArray<{ readonly id: string, readonly role: string }>
  readonly body?: object | undefined
}

/** An answer that this page is reading. */
interface Reading {
  readonly chatId: string
  /** What was asked, without the ids by which the two halves of a double submit differ. */
  readonly question: string | undefined
  readonly output: Output
}

interface Page {
  readonly readings: Set<Reading>
  /** For each chat, the last of the requests that are under way. */
  readonly turns: Map<string, Promise<unknown>>
}

/** By client, since an app may make a new transport at each render. */
const pages = new WeakMap<Client, Page>()

/** A page may have loaded its messages just before an answer ended. For so long, that answer is still given to it. */
const justEnded = 10_000

const isActive = ({ status }: Pick<TaskSummary, "status">): boolean => /^(ACCEPTED|RUNNING|SUSPENDED)$/.test(status)

/** Whether it regenerates an answer, or follows an edit. */
const rewrites = ({ messageId, messages, trigger }: SendRequest): boolean =>
  trigger === "regenerate-message" || (messageId !== undefined && messages.at(-1)?.role === "user")

/**
 * The AI SDK's `ChatTransport`, on the server's `aiChatTask`. An answer goes on when the page leaves, and any page
 * with the chat's id can follow it.
 *
 * @example
 * const transport = new TaskChatTransport({ client })
 * const { messages, sendMessage } = useChat({ id, transport, resume: true })
 */
export class TaskChatTransport {
  readonly resumeStreamIsReplay: boolean = true
  private readonly client: Client
  private readonly taskType: string
  private readonly body: object | undefined
  private readonly page: Page

  constructor({ body, client, taskType = aiChatType }: TaskChatTransportOptions) {
    if (typeof client?.observe !== "function") throw new TypeError("TaskChatTransport needs a client of createClient.")
    this.client = client
    this.taskType = taskType
    this.body = body
    this.page = pages.get(client) ?? { readings: new Set(), turns: new Map() }
    pages.set(client, this.page)
  }

  /** Starts an answer, or answers its approvals. An earlier answer of the chat that is not over is cancelled. */
  async sendMessages<Chunk>(request: SendRequest): Promise<ReadableStream<Chunk>> {
    const { abortSignal, chatId, messageId, trigger } = request
    const own = typeof this.body === "function" ? this.body() as object : this.body
    const body = { ...own instanceof Promise ? await own as object : own, ...request.body }
    // As the SDK's own transport would send them.
    const json = JSON.stringify({ chatId, messages: request.messages, body })
    const input = JSON.parse(json) as { readonly messages: ReadonlyArray<AiMessage>, readonly body: object }
    const { messages } = input
    const last = messages.at(-1)
    const question = last?.role === "user" ? JSON.stringify([trigger, messageId, last.parts, input.body]) : undefined
    const output = new Output(abortSignal)
    const earlier = [...this.page.readings].filter((reading) => reading.chatId === chatId)

    const twin = earlier.find((other) => other.question === question && !other.output.signal.aborted)
    // Who regenerates an answer that has begun to show wants another.
    if (question !== undefined && twin !== undefined && !(rewrites(request) && twin.output.hasShown)) {
      // The first submit shows the answer. This one has nothing to add, and ends with it.
      twin.output.signal.addEventListener("abort", () => output.stop())
      abortSignal?.addEventListener("abort", () => twin.output.stop(), { signal: twin.output.signal })
      return output.stream as ReadableStream<Chunk>
    }

    for (const other of earlier) other.output.stop()
    const named = trigger === "submit-message" ? messages.find(({ id }) => id === messageId) ?? last : undefined
    const answers = named?.role === "assistant" ? answersIn(named) : new Map<never, never>()
    const plan = this.inTurn(chatId, async (): Promise<Plan> => {
      if (answers.size === 0) return this.start(request, input)
      const [task] = await this.tasksOf(chatId, 1)
      if (task === undefined || task.status === "CANCELLED") throw approvalClosed()
      return { taskId: task.taskId, lastEventId: task.lastEventId, answers }
    })
    return this.read({ chatId, question, output }, plan)
  }

  /** Gives the chat's answer from its beginning, or `null` if none is being written or waits for an approval. */
  async reconnectToStream<Chunk>({ abortSignal, chatId }: ResumeRequest): Promise<ReadableStream<Chunk> | null> {
    const [task] = await this.inTurn(chatId, () => this.tasksOf(chatId, 1, abortSignal))
    if (task === undefined) return null
    if (!isActive(task) && !(Math.abs(Date.now() - Date.parse(task.endedAt ?? "")) < justEnded)) return null
    const plan = Promise.resolve({ taskId: task.taskId, lastEventId: task.lastEventId, isReplay: true })
    return this.read({ chatId, question: undefined, output: new Output(abortSignal) }, plan)
  }

  /**
   * Cancels the chat's answer, for every page that shows it. The text so far stays. The `stop` of `useChat` only
   * ceases to read: the SDK calls it at an unmount too, and a transport cannot tell the two apart.
   */
  stop(chatId: string): Promise<void> {
    return this.inTurn(chatId, async () => this.cancel(await this.tasksOf(chatId), "stopped"))
  }

  /** So that a stop finds the answer that was asked for just before it, and not the one asked for just after. */
  private inTurn<A>(chatId: string, work: () => Promise<A>): Promise<A> {
    const { turns } = this.page
    const done = Promise.resolve(turns.get(chatId)).then(work)
    const turn: Promise<unknown> = done.catch(() => {}).then(() => turns.get(chatId) === turn && turns.delete(chatId))
    turns.set(chatId, turn)
    return done
  }

  /** The newest first. */
  private async tasksOf(chatId: string, limit = 10, signal?: AbortSignal): Promise<ReadonlyArray<TaskSummary>> {
    return (await this.client.list({ tag: `chat:${chatId}`, type: this.taskType, limit }, { signal })).tasks
  }

  private async cancel(tasks: ReadonlyArray<TaskSummary>, reason: string): Promise<void> {
    await Promise.all(tasks.filter(isActive).map(({ taskId }) => this.client.cancel(taskId, { reason })))
  }

  /** It takes no signal: a message that was sent just before the page left still gets its answer. */
  private async start(sent: SendRequest, input: object): Promise<Plan> {
    const { chatId, messages } = sent
    const { client, taskType } = this
    const last = messages.at(-1)
    const request = { taskType, input, tags: [`chat:${chatId}`] }
    const isRewrite = rewrites(sent)
    // The same messages from two pages make one task, unless that one has come to nothing.
    const clientRequestId = isRewrite ? undefined : `${last?.id.slice(0, 64)}:${checksum(JSON.stringify(request))}`
    // First, or the old answer could end meanwhile and be saved among the new messages.
    if (isRewrite) await this.tasksOf(chatId).then((tasks) => this.cancel(tasks, replacedAnswer)).catch(() => {})
    const started = await client.start({ ...request, clientRequestId })
    const known = started.deduplicated ? await client.status(started.taskId) : undefined
    const isLost = clientRequestId !== undefined && (known?.status === "FAILED" || known?.status === "CANCELLED")
    const { lastEventId, taskId }: Plan = isLost ? await client.start(request) : known ?? started

    // If this fails, the earlier answer only runs to its end.
    this.tasksOf(chatId).then((tasks) => {
      const own = tasks.findIndex((task) => task.taskId === taskId)
      // The app is to save it only if it has a place in these messages.
      const isKept = !isRewrite && last?.role !== "assistant" && messages.at(-2)?.role === "assistant"
      return this.cancel(own < 0 ? [] : tasks.slice(own + 1), isKept ? "superseded" : replacedAnswer)
    }).catch(() => {})
    return { taskId, lastEventId }
  }

  private read<Chunk>(reading: Reading, plan: Promise<Plan>): ReadableStream<Chunk> {
    const { output } = reading
    this.page.readings.add(reading)
    void plan.then((plan) => follow(this.client, output, plan))
      .then(() => output.end(), (error) => output.end(error))
      .finally(() => this.page.readings.delete(reading))
    return output.stream as ReadableStream<Chunk>
  }
}
