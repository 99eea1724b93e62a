// A place for experiments: edit this file and run `npm run scratch`.
import { RetryPolicy } from "@effect-taskbridge/client"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"

const firstDelays = Schedule.run(Schedule.delays(RetryPolicy.exponential()), 0, Array.from({ length: 6 }))

await Effect.runPromise(Effect.flatMap(firstDelays, (delays) => Console.log([...delays].join(", "))))
