import * as Effect from "effect/Effect"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { readJsonObject } from "../src/jsonInput.js"
import { newFolder } from "./support/cli.js"

const value = { city: "Zürich 東京 🙂", id: "12345678901234567890", quote: "\\\" 1e999", n: 9007199254740991 }
const text = JSON.stringify(value, null, 2)
const utf16 = (text: string) => Buffer.from(text, "utf16le")

const fromFile = (content: string | Buffer) => {
  const path = join(newFolder(), "input.json")
  writeFileSync(path, content)
  return readJsonObject(`@${path}`)
}

it.each([
  ["a byte-order mark", `\ufeff${text}`],
  ["CRLF", text.replaceAll("\n", "\r\n")],
  ["UTF-16LE", utf16(`\ufeff${text}`)],
  ["UTF-16BE", utf16(`\ufeff${text}`).swap16()],
  ["UTF-16LE with no mark", utf16(text)],
  ["UTF-16BE with no mark", utf16(text).swap16()]
])("a file with %s reads like a clean one", async (_, content) => {
  expect(await Effect.runPromise(fromFile(content))).toEqual(value)
})

it.each([
  ["a legacy code page", Buffer.from("{\n\"city\": \"Zürich\"}", "latin1"), "line 2 is not UTF-8 text"],
  ["UTF-32", Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0, 0x7d, 0, 0, 0]), "not UTF-8 or UTF-16"],
  ["a trailing comma", "{\r\n  \"n\": 1,\r\n}", "at line 3, column 1"],
  ["nothing", "\n", "it is empty"],
  ["null", "null", "must be an object"],
  ["a 64-bit id", "{\"id\": 12345678901234567891}", "12345678901234567891 is too large"],
  ["an infinite number", "{\"n\": 1e999}", "1e999 is too large"],
  ["a key that comes twice", "{\"to\": \"ann\", \"to\": \"bob\"}", "to is given twice"],
  ["a 64-bit id with a fraction", "{\"a\": [{\"id\": 1234567890123456789.0}]}", "a[0].id would change"],
  ["a number that would become zero", "{\"tiny\": 1e-400}", "tiny would change"]
])("a file with %s is refused, with its name and the cause", async (_, content, cause) => {
  const problem = await Effect.runPromise(Effect.flip(fromFile(content)))
  expect(problem).toContain("input.json: ")
  expect(problem).toContain(cause)
})
