/** `taskbridge serve`. The server itself is loaded only when this command runs. */
import * as Command from "@effect/cli/Command"
import * as Options from "@effect/cli/Options"
import * as Effect from "effect/Effect"
import { flag, optional, readFlag, seconds, toggle } from "../flags.js"
import { isLoopback } from "../serve/loopback.js"
import { usage } from "../Stop.js"
import { environmentToken } from "../token.js"

const port = readFlag(
  "port",
  "PORT",
  "0 takes a free one. Default: 8000.",
  (text) =>
    /^\d+$/.test(text) && Number(text) <= 65535
      ? Effect.succeed(Number(text))
      : Effect.fail(`${JSON.stringify(text)} is not a port, from 0 to 65535`)
)

/** Runs a server until a signal comes. */
export const serve = Command.make("serve", {
  port,
  host: optional(flag("host", "HOST", "Beyond loopback, TASKBRIDGE_TOKEN must be set. Default: 127.0.0.1.")),
  taskFiles: Options.repeated(flag("tasks", "FILE", "Serve the tasks that this module exports, not the samples.")),
  data: optional(flag("data", "DIR", "Keep tasks in this folder, so that they outlive a restart.")),
  postgres: optional(flag("postgres", "URL", "Keep tasks in Postgres, shared with other nodes.")),
  redis: optional(flag("redis", "URL", "Keep tasks in Redis, shared with other nodes. Default: in memory.")),
  origins: Options.repeated(flag("allow-origin", "ORIGIN", "Let pages of this web origin call. * allows all.")),
  metrics: toggle("metrics", "Serve /metrics in Prometheus's format, behind the token."),
  operator: toggle("operator", "Let callers list and reach the tasks of all owners in a shared backend."),
  shutdownGrace: seconds("shutdown-grace", 0, "How long running tasks get to finish at a shutdown. Default: 5.")
}, (args) =>
  Effect.gen(function*() {
    const host = args.host?.replace(/^\[(.+)\]$/, "$1") ?? "127.0.0.1"
    const token = yield* environmentToken
    if (token === undefined && !isLoopback(host)) {
      return yield* usage(
        `Refusing to listen on ${host} with no token: set TASKBRIDGE_TOKEN, or use --host 127.0.0.1.`
      )
    }
    if ([args.data, args.postgres, args.redis].filter((place) => place !== undefined).length > 1) {
      return yield* usage("Give only one of --data, --postgres and --redis.")
    }
    const { runServer } = yield* Effect.promise(() => import("../serve/server.js"))
    yield* runServer({ ...args, host, token })
  })).pipe(Command.withDescription("Run a server, with sample tasks or your own."))
