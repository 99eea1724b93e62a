import { Effect } from "effect"
import { expect, it } from "vitest"
import { z } from "zod"
import { task } from "../support/server.js"
import { client, oneTo } from "../support/wire.js"

export const form = (files, fields = {}) => {
  const body = new FormData()
  for (const [name, value] of Object.entries({ clientRequestId: "r", taskType: "echo", ...fields })) {
    body.append(name, value)
  }
  for (const [name, content, field = "attachments"] of files) {
    body.append(field, new Blob([content], { type: "image/png" }), name)
  }
  return body
}

export const starting = (serve) => {
  it("makes one task of racing starts with one request id", async (t) => {
    let runs = 0
    const { api } = await serve(t, { tasks: [task("once", () => Effect.sync(() => ++runs))] })
    const answers = await Promise.all(oneTo(20).map(() => api.submit("once", {}, { clientRequestId: "same" })))
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(19).fill(200), 201])
    expect(answers.every(({ body, status }) => body.deduplicated === (status === 200))).toBe(true)
    expect(new Set(answers.map(({ body }) => body.taskId)).size).toBe(1)
    await api.events(answers[0].body.taskId)
    expect((await api.submit("once", {}, { clientRequestId: "same" })).body.status).toBe("COMPLETED")
    expect(runs).toBe(1)
  })

  it("tells a repeat from a reused request id by content, not by key order or metadata", async (t) => {
    const { api } = await serve(t)
    const id = { clientRequestId: "r" }
    await api.start("echo", { a: 1, b: 2 }, id)
    expect((await api.submit("echo", { b: 2, a: 1 }, { ...id, metadata: { trace: 2 } })).status).toBe(200)
    for (const answer of [await api.submit("echo", { a: 2, b: 2 }, id), await api.submit("idle", { a: 1, b: 2 }, id)]) {
      expect(answer).toMatchObject({ status: 409, body: { code: "IDEMPOTENCY_CONFLICT" } })
    }
  })

  it("keeps owners' request ids apart, whatever characters they hold", async (t) => {
    const { url } = await serve(t)
    const pairs = [["a", "b\",\"c"], ["a\",\"b", "c"], ["a", "c"], ["a", "\ud800"], ["a", "\ud801"]]
    const ids = await Promise.all(pairs.map(([owner, id]) =>
      client(url, owner).start("echo", {}, { clientRequestId: id })))
    expect(new Set(ids).size).toBe(pairs.length)
  })

  it("names what is wrong with a start, and does not use up its request id", async (t) => {
    const { api } = await serve(t, { tasks: [task("zod", Effect.succeed, { input: z.object({ city: z.string() }) })] })
    const request = (more) => ({ clientRequestId: "r", taskType: "echo", ...more })
    for (const [body, status, hint] of [
      ["{\"a\":", 400, "not JSON"],
      [Buffer.from([0x22, 0xff, 0x22]), 400, "UTF-8"],
      ["[]", 422, "JSON object"],
      [{ taskType: "echo" }, 422, "clientRequestId"],
      [request({ clientRequestId: "x".repeat(513) }), 422, "512"],
      [request({ input: [1] }), 422, "input"],
      [request({ taskType: "constructor" }), 400, "no task type"],
      [request({ taskType: "count", input: { n: "3" } }), 422, "Expected number"],
      [request({ taskType: "zod" }), 422, "city"],
      [form([], { input: "{" }), 400, "input is not JSON"],
      [form([["a", "a", "other"]]), 400, "attachments"],
      [new Blob(["--x\r\nbroken"], { type: "multipart/form-data; boundary=x" }), 400, "multipart"],
      [new Blob(["x"], { type: "multipart/form-data" }), 400, "multipart"]
    ]) {
      expect(await api.post("", body)).toMatchObject({ status, body: { message: expect.stringContaining(hint) } })
    }
    expect((await api.post("", request({ input: null, metadata: null, later: 1 }))).status).toBe(201)
  })

  it("hands the input, metadata, owner and attachments to the handler", async (t) => {
    const read = task("read", (input, { attachments, metadata, owner }) =>
      Effect.forEach(attachments, ({ bytes, ...file }) => Effect.map(bytes, (all) => ({ ...file, bytes: [...all] })))
        .pipe(Effect.map((files) => ({ input, metadata, owner, files }))))
    const { api } = await serve(t, { tasks: [read] })
    const fields = { taskType: "read", input: "{\"q\":\"é\"}", metadata: "{\"m\":1}" }
    const files = (last) => [["résumé.png", Uint8Array.of(0, 255, 13, last)], ["empty", "", "attachment"]]
    const { body } = await api.post("", form(files(10), fields))
    expect((await api.events(body.taskId)).at(-1).payload.result).toEqual({
      input: { q: "é" },
      metadata: { m: 1 },
      owner: "ann",
      files: [
        { name: "résumé.png", contentType: "image/png", size: 4, bytes: [0, 255, 13, 10] },
        { name: "empty", contentType: "image/png", size: 0, bytes: [] }
      ]
    })
    expect((await api.post("", form(files(10), fields))).status).toBe(200)
    expect((await api.post("", form(files(11), fields))).status).toBe(409)
  })
}
