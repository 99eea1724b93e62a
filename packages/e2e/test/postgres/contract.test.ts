import { PostgresBackend } from "@effect-taskbridge/sql"
import { afterAll, beforeAll } from "vitest"
import { contract } from "../../../server/test/contract/index.js"
import { startPostgres } from "../support/postgres.js"

let postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.stop())

let count = 0
const backend = ({ concurrency }) =>
  PostgresBackend.layer({ url: postgres.url, schema: `s${++count}`, concurrency, workerTimeout: 6000 })

contract(backend, { durable: true, shared: true })
