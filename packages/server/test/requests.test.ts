// A request arrives as it was sent, or is refused with the cause.
import { createClient } from "@effect-taskbridge/promise"
import { Authenticator } from "@effect-taskbridge/server"
import { Effect, FastCheck as fc, Layer } from "effect"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { gzipSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { splitParts } from "../src/internal/multipart.js"
import { serverOn, task } from "./support/server.js"
import { client } from "./support/wire.js"

const show = task("show", (input, { attachments, metadata }) =>
  Effect.forEach(attachments, ({ bytes, size: _, ...file }) =>
    Effect.map(bytes, (content) => ({ ...file, text: Buffer.from(content).toString("latin1") })))
    .pipe(Effect.map((files) => ({ input: JSON.stringify(input), metadata: JSON.stringify(metadata), files }))))

const serve = async (t, options = {}) => {
  const server = await serverOn(() => Layer.empty)(t, { tasks: [show], ...options })
  /** What the handler saw, or the refusal. */
  const send = async (request, api = server.api) => {
    const { body, status } = await api.post("", request)
    return status === 201 ? (await api.events(body.taskId)).at(-1).payload.result : `${status} ${body.message}`
  }
  return { ...server, send }
}

const json = (fields) => `{"clientRequestId":"${randomUUID()}","taskType":"show",${fields}}`

const part = (parameters, content, ...headers) =>
  [`Content-Disposition: form-data; ${parameters}`, ...headers, "", content].join("\r\n")

/** Each character of a part stands for one byte. */
const formText = (...parts) =>
  [part("name=clientRequestId", randomUUID()), part("name=taskType", "show"), ...parts]
    .map((text) => `--b\r\n${text}\r\n`).join("") + "--b--\r\n"
const asForm = (text) => new Blob([Buffer.from(text, "latin1")], { type: "multipart/form-data; boundary=b" })
const form = (...parts) => asForm(formText(...parts))

describe("JSON", () => {
  it.for([
    "1234567890123456789",
    "-9007199254740993",
    "9007199254740993.0",
    "9007199254740993e0",
    "9.007199254740993e15",
    "-12345678901234567e2",
    "9007199254740993.5",
    "1.234567890123456789e18",
    "0.12345678901234567890123",
    "1e400",
    "1e-400"
  ])("refuses %s, which a handler would get changed, and names its field", async (number, t) => {
    const { send } = await serve(t)
    expect(await send(json(`"input":{"a":"1e999","rows":[{},{"id":${number}}]}`)))
      .toMatch(/^400 input\.rows\[1\]\.id .* as a string/)
  })

  it("does so in metadata, forms and actions too", async (t) => {
    const { api, send } = await serve(t)
    const data = "{\"id\":1234567890123456789}"
    expect(await send(json(`"metadata":${data}`))).toMatch(/^400 metadata\.id /)
    expect(await send(form(part("name=input", data)))).toMatch(/^400 input\.id /)
    const { suspendId, taskId } = await api.suspended()
    const action = `{"clientActionId":"a","suspendId":"${suspendId}","actionType":"yes","payload":${data}}`
    expect((await api.post(`/${taskId}/actions`, action)).body.message).toMatch(/^payload\.id /)
    expect((await api.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
  })

  it("takes every double as JavaScript, Java and C write it", async (t) => {
    const { send } = await serve(t)
    const doubles = fc.sample(fc.double({ noNaN: true, noDefaultInfinity: true }), { seed: 1, numRuns: 2000 })
    const numbers = [
      ...[...doubles, 2 ** 53, 2 ** 60, 1e21].flatMap((n) => [String(n), n.toExponential(16), n.toExponential(20)]),
      ...["4.9E-324", "1.15292150460684698E18", "1.9400994884341945E25", "-0.0", "0e999", "1.500000000000000000000"]
    ]
    const input = `{"n":[${numbers}]}`
    expect((await send(json(`"input":${input}`))).input).toBe(JSON.stringify(JSON.parse(input)))
  })

  it("refuses a key that comes twice in one object, however it is spelt", async (t) => {
    const { send } = await serve(t)
    expect(await send(json("\"input\":{\"a\":{\"to\":1,\"t\\u006f\":2}}"))).toMatch(/^400 input\.a\.to .*twice/)
    expect(await send(json("\"taskType\":\"idle\""))).toMatch(/^400 taskType .*twice/)
    const input = JSON.stringify({ a: { a: "a", b: ["a", "a"] }, b: [{ a: "\\" }, { a: "\",\"a\":" }] })
    expect((await send(json(`"input":${input}`))).input).toBe(input)
  })

  it("keeps a key named __proto__ as data", async (t) => {
    const { send } = await serve(t)
    const data = "{\"__proto__\":{\"admin\":true},\"a\":1}"
    expect(await send(json(`"input":${data},"metadata":${data}`))).toMatchObject({ input: data, metadata: data })
  })

  it("takes a cancel's null reason as none", async (t) => {
    const { api } = await serve(t)
    const taskId = await api.start("idle")
    await api.cancel(taskId, { reason: null })
    expect((await api.events(taskId)).at(-1).payload.reason).toBe("cancelled_by_client")
  })

  it("says that it does not read a compressed body", async (t) => {
    const { send, url } = await serve(t)
    expect(await send(gzipSync(json("\"input\":{}")), client(url, "ann", { "content-encoding": "gzip" })))
      .toMatch(/^415 .*Content-Encoding/)
  })
})

describe("a form", () => {
  it.for(["27\" monitor.pdf", "two\r\nlines", "a;b=\"c\".txt", "50%25 100%.txt", "日本 🎉", " padded ", "bell\x07"])(
    "from FormData brings the file name %j",
    async (name, t) => {
      const body = new FormData()
      body.append("clientRequestId", "r")
      body.append("taskType", "show")
      body.append("attachments", new Blob(["x"], { type: "text/csv" }), name)
      expect((await (await serve(t)).send(body)).files).toEqual([{ name, contentType: "text/csv", text: "x" }])
    }
  )

  it.for([
    ["filename=\"27\\\" monitor.pdf\"", { name: "27\" monitor.pdf" }],
    ["filename=plain.txt;", { name: "plain.txt" }],
    ["filename=\"x\"; filename*=UTF-8''%E2%82%AC%2522", { name: "€%22" }],
    ["filename*=iso-8859-1'de'%FC", { name: "ü" }],
    ["filename=\"../../2026/a.txt\"", { name: "a.txt", originalName: "../../2026/a.txt" }],
    ["filename=\"\\\\host\\a.txt\"", { name: "a.txt", originalName: "\\\\host\\a.txt" }],
    ["filename=\"ends\\\"", { name: "", originalName: "ends\\" }],
    ["filename=\"..\"", { name: "", originalName: ".." }]
  ])("keeps all of %s", async ([parameters, file], t) => {
    const { files } = await (await serve(t)).send(form(part(`name="attachments"; ${parameters}`, "x")))
    expect(files).toEqual([{ ...file, contentType: "text/plain", text: "x" }])
  })

  it("keeps the parameters of a file's type, and reads a field in its charset", async (t) => {
    const { send } = await serve(t)
    const type = "Text/CSV; charset=Shift_JIS; header=present"
    expect(await send(form(
      part("name=input", "{\"a\":\"\xa4\"}", "Content-Type: text/plain; charset=\"ISO-8859-15\""),
      part("name=attachments; filename=a", "\xff", `Content-Type: ${type}`, "Content-Transfer-Encoding: binary")
    ))).toMatchObject({
      input: "{\"a\":\"€\"}",
      files: [{ contentType: "text/csv", originalContentType: type, text: "\xff" }]
    })
  })

  it.for([
    ["a field that comes twice", [part("name=input", "{}"), part("name=input", "{\"a\":1}")], /input .*twice/],
    ["a field that is not UTF-8", [part("name=input", "{\"a\":\"\xfc\"}")], /input .*utf-8/],
    ["an unknown charset", [part("name=input", "{}", "Content-Type: text/plain; charset=klingon")], /klingon/],
    ["a file name that is not UTF-8", [part("name=attachments; filename=\"\xfc\"", "x")], /header.* utf-8/],
    ["two names for a file", [part("name=attachments; filename=a; filename=b", "x")], /Content-Disposition/],
    ["a part with no disposition", ["Content-Type: text/csv\r\n\r\nx"], /Content-Disposition/],
    ["a part with no headers", ["\r\nx"], /Content-Disposition/],
    ["a broken disposition", [part("name=attachments; filename=\"a", "x")], /Content-Disposition/],
    ["base64", [part("name=attachments; filename=a", "eA==", "Content-Transfer-Encoding: base64")], /base64/],
    ["a boundary inside a file", [part("name=attachments; filename=a", "x\r\n--bye")], /boundary/],
    ["a closing boundary inside a file", [part("name=attachments; filename=a", "x\r\n--b--ye")], /boundary/],
    ["one on a line of its own", [part("name=attachments; filename=a", "x\r\n--b--\r\ny")], /closing boundary/],
    ["UTF-8 called ASCII", [part("name=input", "\"\xc3\xa9\"", "Content-Type: text/plain; charset=US-ASCII")], /ASCII/],
    ["a file with an empty name in another field", [part("name=file; filename=\"\"", "x")], /"attachments"/],
    ["a file with no name in another field", [part("name=file", "x", "Content-Type: text/csv")], /"attachments"/],
    ["exact names that are no JSON", [part("name=exactFileNames", "[")], /exactFileNames/],
    ["an exact name too many", [part("name=exactFileNames", "[\"a\"]")], /exactFileNames/],
    [
      "the exact name of another file",
      [part("name=exactFileNames", "[\"b\"]"), part("name=attachments; filename=a", "x")],
      /exactFileNames/
    ]
  ])("is refused for %s", async ([_, parts, cause], t) => {
    const answer = await (await serve(t)).send(form(...parts))
    expect(answer).toEqual(expect.stringMatching(/^400 /))
    expect(answer).toMatch(cause)
  })

  it.for([["windows-1252", "€“é"], ["ISO-8859-1", "\x80\x93é"]])("reads a field in %s", async ([charset, a], t) => {
    const input = part("name=input", "{\"a\":\"\x80\x93\xe9\"}", `Content-Type: text/plain; charset=${charset}`)
    expect((await (await serve(t)).send(form(input))).input).toBe(JSON.stringify({ a }))
  })

  it("is refused when something stands before its first boundary on that line", async (t) => {
    const { send } = await serve(t)
    for (const before of ["\xef\xbb\xbf", " ", "\n"]) {
      expect(await send(asForm(`${before}--b\r\n${part("name=input", "{\"a\":1}")}\r\n${formText()}`)))
        .toEqual(expect.stringMatching(/^400 .*first boundary/))
    }
  })

  it("may have a preamble, padding, an epilogue and unknown fields", async (t) => {
    const { send } = await serve(t)
    const parts = [
      part("name=input", "{\"a\":1}"),
      part("name=note", "x"),
      part("name=more", "{}", "Content-Type: application/json"),
      part("name=unused; filename=\"\"", "")
    ]
    for (const end of ["", "\n", " \t", " \r\nThe end\r\n"]) {
      const text = `A preamble\r\n${formText(...parts).slice(0, -2)}${end}`
      expect((await send(asForm(text))).input).toBe("{\"a\":1}")
    }
  })

  it("is judged the same when it comes byte by byte", () => {
    const read = (text) => {
      const parts = splitParts("multipart/form-data; boundary=b", () => ({ write: () => {}, end: () => {} }))
      for (const byte of Buffer.from(text)) parts.write(Buffer.of(byte))
      parts.end()
    }
    const open = formText().slice(0, -2)
    expect(() => read(`A preamble\r\n${open} \t\r\nThe end`)).not.toThrow()
    for (const text of [` ${open}`, `${open} x`, `${open}\rx`, `${open}\r\n--b--`]) {
      expect(() => read(text)).toThrow(/boundary/)
    }
  })

  it("does not take the part after an empty one for its content", async (t) => {
    const empty = part("name=attachments; filename=a", "").slice(0, -2)
    const { files } = await (await serve(t)).send(form(empty, part("name=attachments; filename=b", "x"), empty))
    expect(files?.map(({ name, text }) => [name, text])).toEqual([["a", ""], ["b", "x"], ["a", ""]])
  })

  it("is refused when it is cut short", async (t) => {
    const text = formText(part("name=attachments; filename=a", "content"))
    const { send } = await serve(t)
    for (const missing of [3, 4, 8, 12, 30]) expect(await send(asForm(text.slice(0, -missing)))).toMatch(/^400 /)
  })
})

describe("our own client", () => {
  const connect = async (t) => {
    const client = createClient({ baseUrl: (await serve(t)).url, headers: { authorization: "Bearer ann" } })
    t.onTestFinished(client.close)
    return client
  }

  it("brings each file name as it was given", async (t) => {
    const names = ["100%0Aoff.txt", "a%22b", "27\" monitor.pdf", "%0D\"%2522\n%0a", "plain.txt", "50%22/a%22"]
    const attachments = names.map((name) => new File(["x"], name))
    const { files } = await (await connect(t)).run({ taskType: "show", attachments })
    expect(files.map(({ name, originalName }) => originalName ?? name)).toEqual(names)
    expect(files.at(-1).name).toBe("a%22")
  })

  it.for([NaN, Infinity, -Infinity, new Set([1]), new Map([[1, 2]])])("refuses %o, naming its field", async (a, t) => {
    const client = await connect(t)
    const data = { first: { b: 1 }, rows: [{}, { a }] }
    const refusal = (field) => ({ name: "InputError", message: expect.stringContaining(` ${field}.rows.1.a `) })
    await expect(client.start({ taskType: "show", input: data })).rejects.toMatchObject(refusal("input"))
    await expect(client.start({ taskType: "show", metadata: data })).rejects.toMatchObject(refusal("metadata"))
    await expect(client.submitAction("t", { suspendId: "s", actionType: "yes", payload: data }))
      .rejects.toMatchObject(refusal("payload"))
  })

  it("sends what JSON writes with no loss", async (t) => {
    const own = Object.assign(new Set([1]), { toJSON: () => [1] })
    const input = { absent: undefined, at: new Date(0), set: new Set(), map: new Map(), own, none: null }
    expect((await (await connect(t)).run({ taskType: "show", input })).input).toBe(JSON.stringify(input))
  })
})

describe("an observer's request", () => {
  it("is refused when it gives two values for one parameter", async (t) => {
    const { api } = await serve(t)
    const [{ taskId }] = await api.run("echo")
    for (const path of ["events", "events/stream"]) {
      const response = await fetch(`${api.base}/${taskId}/${path}?afterEventId=0&afterEventId=1`, api)
      expect([response.status, await response.text()]).toEqual([422, expect.stringContaining("afterEventId")])
    }
    expect((await api.poll(taskId, "maxEvents=1&maxEvents=1")).body.events).toHaveLength(1)
  })

  it("for a second task on one WebSocket is refused, and other chatter does not block the socket", async (t) => {
    const { api } = await serve(t)
    const [first, second] = [await api.start("idle"), await api.start("idle")]
    const ws = api.socket()
    await once(ws, "open")
    for (let i = 0; i < 20; i++) ws.send(JSON.stringify({ action: "subscribe", taskId: first }))
    await once(ws, "message")
    for (let i = 0; i < 20; i++) ws.send("ping")
    ws.ping()
    await once(ws, "pong", { signal: AbortSignal.timeout(20_000) })
    ws.send(JSON.stringify({ action: "subscribe", taskId: second }))
    expect((await once(ws, "close")).map(String)).toEqual(["1008", "ONE_TASK_PER_SOCKET"])
  })

  it("that waits again at the terminal event, though told `finished`, gets that event once more", async (t) => {
    const { api } = await serve(t)
    const terminal = (await api.run("echo")).at(-1)
    const poll = async (waitTimeoutMs) =>
      (await api.poll(terminal.taskId, { afterEventId: terminal.eventId, waitTimeoutMs })).body
    for (const wait of [0, 0, 25_000, 0]) expect(await poll(wait)).toMatchObject({ events: [], finished: true })
    expect(await poll(25_000)).toMatchObject({ events: [terminal], nextAfterEventId: terminal.eventId, finished: true })
  })
})

describe("a request that fails inside the server", () => {
  const hostile = new Proxy({}, {
    get: () => {
      throw new Error("No reading")
    }
  })

  it.for([
    ["a BigInt", () => Effect.die({ balance: 10n }), /balance/],
    ["an object that throws when it is read", () => Effect.die(hostile), /A request failed/],
    ["such an object as its error", () => Effect.fail(hostile), /A request failed/],
    ["a bad log line", () => Effect.zipRight(Effect.logError(Effect.runSync(Effect.cause(Effect.fail({ n: 1n })))),
      Effect.die("late")), /late/]
  ])("with %s is answered and logged", async ([_, authenticate, line], t) => {
    const { api, logs } = await serve(t, { provide: Authenticator.layer(authenticate) })
    expect(await api.submit("echo")).toMatchObject({ status: 500, body: { code: "INTERNAL_ERROR" } })
    expect(logs.join("\n")).toMatch(line)
  })
})
