const { test } = require("@jest/globals")
const { runTasks } = require("./tasks.js")

test("tasks run in memory", () => runTasks(undefined), 60_000)

test("tasks run in a folder", () => runTasks({ data: "jest-data" }), 60_000)
