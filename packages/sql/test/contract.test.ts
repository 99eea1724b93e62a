import { SqliteBackend } from "@effect-taskbridge/sql"
import { contract } from "../../server/test/contract/index.js"
import { newFolder } from "./support.js"

contract(({ concurrency }) => SqliteBackend.layer({ directory: newFolder(), concurrency }), { durable: true })
