/** Assembles the server of `taskbridge serve`. */
import { Authenticator, type BackendError, NodeTaskServer } from "@effect-taskbridge/server"
import type * as Sql from "@effect-taskbridge/sql"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import { nextSignal } from "../signals.js"
import { ExitCode, messageOf, Stop, usage } from "../Stop.js"
import { screen } from "../terminal/screen.js"
import { chatTask } from "./chatTask.js"
import { isLoopback } from "./loopback.js"
import { sampleTasks } from "./sampleTasks.js"
import { loadTaskFile } from "./taskFile.js"

/** What the command line asked for. */
export interface Serve {
  readonly host: string
  readonly port: number | undefined
  readonly token: Redacted.Redacted | undefined
  readonly taskFiles: ReadonlyArray<string>
  readonly data: string | undefined
  readonly postgres: string | undefined
  readonly redis: string | undefined
  readonly origins: ReadonlyArray<string>
  readonly metrics: boolean
  readonly operator: boolean
  readonly shutdownGrace: Duration.Duration | undefined
}

/** BullMQ and the Redis client are loaded only for this. No message quotes the URL, which may hold a password. */
const layerRedis = (url: string): Layer.Layer<never, Stop> =>
  /^rediss?:\/\/[^/]/.test(url) && URL.canParse(url)
    ? Effect.promise(() => import("@effect-taskbridge/redis")).pipe(
      Effect.map(({ RedisBackend }) => RedisBackend.layer({ url })),
      Layer.unwrapEffect,
      Layer.mapError(({ message }) => new Stop({ code: ExitCode.unreachable, message: `--redis: ${message}` }))
    )
    : Layer.fail(usage("--redis: give a URL such as redis://127.0.0.1:6379, or rediss:// for TLS."))

const layerSql = (
  flag: string,
  choose: (backends: typeof Sql) => Layer.Layer<never, BackendError.BackendError>
): Layer.Layer<never, Stop> =>
  Effect.promise(() => import("@effect-taskbridge/sql")).pipe(
    Effect.map(choose),
    Layer.unwrapEffect,
    Layer.mapError(({ message }) => new Stop({ code: ExitCode.unreachable, message: `${flag}: ${message}` }))
  )

const layerData = (directory: string): Layer.Layer<never, Stop> =>
  directory === ""
    ? Layer.fail(usage("--data: give a folder, such as .tasks."))
    : layerSql("--data", ({ SqliteBackend }) => SqliteBackend.layer({ directory }))

const layerPostgres = (url: string): Layer.Layer<never, Stop> =>
  /^postgres(ql)?:\/\//.test(url) && URL.canParse(url)
    ? layerSql("--postgres", ({ PostgresBackend }) => PostgresBackend.layer({ url }))
    : Layer.fail(usage("--postgres: give a URL such as postgres://user@127.0.0.1:5432/database."))

const layerBackend = ({ data, postgres, redis }: Serve): Layer.Layer<never, Stop> => {
  if (data !== undefined) return layerData(data)
  if (postgres !== undefined) return layerPostgres(postgres)
  return redis === undefined ? Layer.empty : layerRedis(redis)
}

/** A web page can point a name of its own at loopback. The browser then sends that name as the Host. */
const layerThisMachine = Authenticator.layer(({ headers }) =>
  isLoopback((headers.host ?? "").replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1"))
    ? Effect.succeed({ owner: "anonymous" })
    : new Authenticator.AuthenticationError({ reason: "Missing" })
)

const layerCallers = ({ operator, token }: Serve): Layer.Layer<Authenticator.Authenticator> =>
  Layer.project(
    token ? Authenticator.layerToken(token) : layerThisMachine,
    Authenticator.Authenticator,
    Authenticator.Authenticator,
    ({ authenticate, ...rest }) => ({
      ...rest,
      authenticate: (credentials) => Effect.map(authenticate(credentials), (caller) => ({ ...caller, operator }))
    })
  )

/** Listens until a signal comes, then lets running tasks finish. */
export const runServer = (serve: Serve): Effect.Effect<void, Stop> =>
  Effect.gen(function*() {
    const { taskFiles, token, ...options } = serve
    const files = yield* Effect.forEach(taskFiles, loadTaskFile)
    const tasks = files.length === 0
      ? [...sampleTasks, yield* chatTask]
      : [...new Set(files.flatMap((file) => file.tasks))]
    const own = yield* Layer.build(Layer.merge(layerCallers(serve), layerBackend(serve)))
    // The command line's services come last, so that no module can undo the token that allowed this host.
    const services = Context.merge(Context.mergeAll(...files.map((file) => file.services)), own)

    const metrics = serve.metrics ? "authenticated" : undefined
    const { url } = yield* NodeTaskServer.make({ ...options, inspector: true, metrics, tasks }).pipe(
      Effect.provide(services),
      Effect.mapError(({ cause }) =>
        new Stop({ code: ExitCode.unreachable, message: `${messageOf(cause)}. Choose another --port or --host.` })
      ),
      // The server throws these for options that make no sense, such as a bad origin.
      Effect.catchAllDefect((defect) =>
        defect instanceof TypeError || defect instanceof RangeError ? usage(defect.message) : Effect.die(defect)
      )
    )
    // Whoever reads the next line may send a signal at once.
    const signal = yield* Effect.fork(nextSignal)
    yield* Effect.yieldNow()
    yield* Effect.ignore(screen.print(`Listening on ${url}\n`))
    screen.note(`Tasks: ${tasks.map((task) => task.type).join(", ")}. ${token ? "A" : "No"} token is required.`)
    screen.note(`Inspector: ${url}/inspect${token ? " (sign in with the token)" : ""}`)
    screen.note(`${yield* Fiber.join(signal)}: shutting down.`)
  }).pipe(Effect.scoped)
