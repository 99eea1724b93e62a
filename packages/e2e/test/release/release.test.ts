// The two promises: what was written against the release keeps working, and what it stored still opens.
// The suites share one file so that the release is built once.
import { beforeAll, describe } from "vitest"
import { besideRelease } from "../redis/besideRelease.js"
import { rolling } from "./rolling.js"
import { stored } from "./stored.js"
import { surface } from "./surface.js"
import { openVersions } from "./versions.js"
import { wire } from "./wire.js"

const versions = {}

beforeAll(async () => {
  Object.assign(versions, await openVersions())
  return () => Promise.all([versions.release.stop(), versions.today.stop()])
}, 600_000)

describe("wire: released clients and today's server", () => wire(versions, "release", "today"))
describe("wire: today's clients and the released server", () => wire(versions, "today", "release"))
describe("rolling: a released node and today's worker", () => rolling(versions, "release", "today"))
describe("rolling: today's node and a released worker", () => rolling(versions, "today", "release"))
describe.concurrent("rolling: what the release does not know", () => besideRelease(versions))
describe("stored: what the release wrote", () => stored(versions))
describe("surface: what the release published", () => surface(versions))
