// The server's options, and what it gives.
import type { Contract } from "@effect-taskbridge/core"
import type * as Client from "@effect-taskbridge/promise"
import type * as Plain from "@effect-taskbridge/server/plain"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import type { Ended, Task, TaskDefinition } from "./handlers.js"
import type { Time } from "./time.js"

interface Shared {
  /** How many tasks this process runs at a time, waiting ones aside. 256 by default. */
  readonly concurrency?: number | undefined
}

interface Networked extends Shared {
  /** How long a worker may be silent before it loses its tasks. 15 seconds by default. */
  readonly workerTimeout?: Time | undefined
}

/** Where tasks are kept: in a folder, for one process, or in Redis or Postgres, for many. */
export type Backend =
  | Shared & { readonly data: string }
  | Networked & {
    readonly redis: string
    /** Starts every key. `taskbridge` by default. */
    readonly prefix?: string | undefined
    /** For a private authority, or a Redis that asks for a certificate. In PEM. */
    readonly tls?: { readonly ca?: string, readonly cert?: string, readonly key?: string } | undefined
  }
  | Networked & {
    readonly postgres: string
    /** If that URL leads to a pooler, one that leads past it, for notifications. */
    readonly listenUrl?: string | undefined
    /** Holds the tables. `taskbridge` by default. */
    readonly schema?: string | undefined
  }

/** One line of the server's log. */
export interface LogEntry {
  readonly level: "info" | "warn" | "error"
  readonly message: string
  /** What was thrown. */
  readonly error?: unknown
  /** Such as `taskId` and `code`. */
  readonly fields: Readonly<Record<string, unknown>>
}

/** What a server runs, and how. `HostRequest` and `HostContext` are those of your framework. */
export interface TaskServerOptions<HostRequest = IncomingMessage | Request, HostContext = unknown>
  extends Plain.ServerOptions<Time> {
  readonly tasks?: ReadonlyArray<Task | TaskDefinition> | undefined
  /**
   * Names the caller, or gives no owner to refuse with 401. It gets the host's own request, after its middleware.
   * Without it, only grants and calls from this process get in.
   */
  readonly authenticate?:
    | ((
      request: HostRequest,
      more: {
        /** The bearer token. Read it here: a browser sends that of a `mux` socket in a frame. */
        readonly token: string | undefined
        /** The second argument of `fetch`, such as Hono's context. */
        readonly context: HostContext
      }
    ) => Verdict | PromiseLike<Verdict>)
    | undefined
  /** Who may reach a task. By default only its owner. */
  readonly allows?: ((access: Plain.Access) => boolean | PromiseLike<boolean>) | undefined
  /** Where the routes lie in your app, such as `"/jobs"`. Clients have it at the end of their `baseUrl`. */
  readonly basePath?: string | undefined
  /** In memory by default, where a restart loses every task. */
  readonly backend?: Backend | undefined
  /** Turns grants on: 32 bytes or more, shared by all nodes. Of a list the first signs, and any is accepted. */
  readonly grantSecret?: string | ReadonlyArray<string> | undefined
  /** Is called at least once for each task of `tasks` that has ended, and again after it has thrown. */
  readonly onEnded?: ((task: Ended) => unknown) | undefined
  /** Takes the log, which otherwise goes to the console. */
  readonly log?: ((entry: LogEntry) => void) | undefined
}

type Verdict = Omit<Plain.Principal, "owner"> & { readonly owner: string | undefined | null } | undefined | null | false

/** On whose behalf server code makes a call. */
export type Caller = Omit<Plain.Caller, "owner"> & Client.CallOptions & {
  /** The owner of the tasks that the call starts or can reach. A call with none is refused. */
  readonly owner: string | undefined
}

type Resume = Pick<Client.ResumeOptions, "lastEventId">

/** The calls of the Promise client, made inside this process. They throw that client's errors. */
export interface LocalClient {
  readonly start: (request: Client.StartRequest<object>, caller: Caller) => Promise<Client.StartResponse>
  /** The task's events from the first, or from after `lastEventId`. No checkpoint is kept. */
  readonly observe: (taskId: string, caller: Caller & Resume) => AsyncIterable<Client.TaskEvent>
  readonly result: <A = unknown>(
    taskId: string,
    caller: Caller & Resume & Pick<Client.ResultOptions<A>, "schema" | "onEvent" | "onSuspension">
  ) => Promise<A>
  readonly submitAction: (
    taskId: string,
    action: Client.Answer & { readonly suspendId: string },
    caller: Caller
  ) => Promise<Client.ActionResponse>
  readonly cancel: (
    taskId: string,
    caller: Caller & { readonly reason?: string | undefined }
  ) => Promise<Client.CancelResponse>
  readonly list: (caller: Caller & Omit<Client.ListQuery, "owner">) => Promise<Client.TaskPage>
  readonly status: (taskId: string, caller: Caller) => Promise<Client.TaskSummary>
  readonly retry: (taskId: string, caller: Caller) => Promise<Client.RetryResponse>
  /** The same for one task type, typed by its contract. */
  readonly task: <C extends Contract>(
    contract: C,
    caller: Omit<Caller, "signal">
  ) => Pick<Client.TaskClient<C>, "start" | "observe" | "result" | "run" | "answer" | "cancel" | "isFailure">
}

/** A running server. Its functions need no `this`. */
export interface TaskServer extends LocalClient {
  /** For Express, Connect and `node:http`. A request that is not for a task route goes on to `next`. */
  readonly middleware: (request: IncomingMessage, response: ServerResponse, next?: () => void) => void
  /**
   * For the `upgrade` event of a Node server. The request passes through your app, so its middleware applies. Gives
   * false if it has left the request to you.
   */
  readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => boolean
  /** For Next.js, Hono, Bun and Deno. `context` goes to `authenticate`. */
  readonly fetch: (request: Request, context?: unknown) => Promise<Response>
  /** A token that opens one task and nothing else. It needs `grantSecret`, and does not ask whose task that is. */
  readonly grant: (grant: Plain.Grant & { readonly expiresIn: Time }) => Promise<string>
  /** Lets running tasks finish or move on, sends observers away and closes the backend. */
  readonly close: () => Promise<void>
}
