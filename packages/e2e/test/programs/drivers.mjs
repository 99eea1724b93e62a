// Builds a Layer of the SQL package, given by name and options, and prints the drivers that are then loaded.
import * as Sql from "@effect-taskbridge/sql"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { createRequire } from "node:module"

const [name, options] = process.argv.slice(2)
await Effect.runPromise(Effect.scoped(Layer.build(Sql[name].layer(JSON.parse(options)))))
const files = Object.keys(createRequire(import.meta.url).cache)
const isLoaded = (driver) => files.some((file) => file.includes(`/node_modules/${driver}/`))
console.log(["graphile-worker", "libsql", "pg"].filter(isLoaded).join(" "))
