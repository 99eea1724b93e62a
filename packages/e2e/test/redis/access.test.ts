import { RedisBackend } from "@effect-taskbridge/redis"
import { Effect, Fiber, Layer } from "effect"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { connect, createServer as createTcpServer } from "node:net"
import { join } from "node:path"
import { buffer } from "node:stream/consumers"
import { setTimeout as sleep } from "node:timers/promises"
import { createServer } from "node:tls"
import { describe, expect, it } from "vitest"
import { eventually } from "../../../server/test/support/wire.js"
import { temporaryFolder } from "../support/folder.js"
import { freePort } from "../support/port.js"
import { findProgram, runProgram } from "../support/program.js"
import { cluster, endOf, refusal, rightsInManual, untilReady } from "./cluster.js"
import { startRelay } from "../support/relay.js"

const expectWorking = async (node) => {
  expect(await endOf(node.api, await node.api.start("echo"))).toBe("COMPLETED")
  await untilReady(node)
}

describe.concurrent("a Redis user", () => {
  const withRights = async (t) => {
    const { admin, redis } = await cluster(t)
    return async (rules) => {
      await admin.acl("SETUSER", "app", "reset", "on", ">pw", ...rules)
      return refusal({ url: redis.url.replace("//", "//app:pw@") })
    }
  }

  it("without channels or keys is refused at the start, with the rule that is missing", async (t) => {
    const refused = await withRights(t)
    expect(await refused(["~*", "+@all"])).toContain("lacks the rights &taskbridge:*.")
    expect(await refused(["~other:*", "&*", "+@all"])).toContain("lacks the rights ~taskbridge:*.")
    expect(await refused(["%R~*", "&*", "+@all"])).toContain("lacks the rights ~taskbridge:*.")
  })

  it("without any one command of the manual is refused at the start, with its name", async (t) => {
    const refused = await withRights(t)
    const commands = rightsInManual.filter((rule) => rule.startsWith("+"))
    expect(commands.length).toBeGreaterThan(30)
    for (const command of commands) {
      // SELECT is sent only for a database other than 0.
      if (command === "+select") continue
      const message = await refused(rightsInManual.filter((rule) => rule !== command))
      expect(message).toMatch(new RegExp(`rights \\${command}\\.|'${command.slice(1)}'`))
    }
  })
})

describe.concurrent("the URL", () => {
  it.for([
    ["in its usual places", (host) => `redis://an%40:p%40ss%2F%25%23@${host}/5?connectionName=ours&family=6`],
    ["in its query", (host) => `redis://${host}?db=5&username=an%40&password=p@ss/%25%23&connectionName=ours`]
  ])(
    "is honoured on every connection: IPv6, and a user, password and database %s",
    async ([, url], t) => {
      const { admin, node, redis } = await cluster(t)
      await admin.acl("SETUSER", "an@", "on", ">p@ss/%#", "~*", "&*", "+@all")
      const relay = await startRelay(t, redis.port, { host: "::1" })
      await expectWorking(await node({ backend: { url: url(new URL(relay.url).host) } }))
      await eventually(async () => {
        const lines = (await admin.client("LIST")).trim().split("\n").filter((line) => !line.includes("cmd=client"))
        expect(lines).toEqual(Array(4).fill(expect.stringMatching(/name=ours .* db=5 .* user=an@ /)))
      })
      expect(await admin.dbsize()).toBe(0)
    }
  )

  it.for([
    ["/99", "DB index is out of range"],
    ["/one", "value for db"],
    ["/1?db=2", "two values for db"],
    ["?keyPrefix=app", "the option keyPrefix"],
    ["?ssl_cert_reqs=none", "the option ssl_cert_reqs"],
    ["?enableOfflineQueue=false", "the option enableOfflineQueue"],
    ["?tls=false", "value for tls"],
    ["#part", "out of place"]
  ])("is refused at the start if it ends in %s", async ([end, cause], t) => {
    const { redis } = await cluster(t)
    expect(await refusal({ url: redis.url + end })).toContain(cause)
  })

  it("is refused without a word of a password that is not escaped", async (t) => {
    const { redis } = await cluster(t)
    expect(await refusal({ url: redis.url.replace("//", "//:100%hush@") })).toMatch(/^(?!.*hush).*%25/)
    expect(await refusal({ url: `${redis.url}/hush@127.0.0.1` })).toMatch(/^(?!.*hush).*%2F/)
  })

  it("is refused if it leads to a replica or a cluster", async (t) => {
    const [primary, port] = [await cluster(t), String(await freePort())]
    const messages = await Promise.all([
      ["--replicaof", "127.0.0.1", String(primary.redis.port)],
      ["--cluster-enabled", "yes", "--cluster-port", port]
    ].map(async (args) => refusal({ url: (await cluster(t, { args })).redis.url })))
    expect(messages).toEqual([expect.stringContaining("replica"), expect.stringContaining("Cluster is not supported")])
  })

  it("is taken with a warning if Redis evicts keys, and a request id whose task was evicted is free", async (t) => {
    const { admin, node } = await cluster(t, { args: ["--maxmemory-policy", "volatile-lru"] })
    const { api, logs } = await node()
    const taskId = await api.start("echo", {}, { clientRequestId: "r" })
    await endOf(api, taskId)
    await admin.del(`taskbridge:v1:task:${taskId}`)
    expect((await api.submit("echo", {}, { clientRequestId: "r" })).status).toBe(201)
    expect(logs.join()).toContain("maxmemory-policy volatile-lru")
  })
})

describe.concurrent("TLS", () => {
  /** A certificate for localhost that is its own authority. */
  const makeCertificate = async (t) => {
    const folder = temporaryFolder("tls")
    t.onTestFinished(folder.remove)
    const [keyFile, certFile] = ["key.pem", "cert.pem"].map((name) => join(folder.path, name))
    await runProgram(findProgram("openssl"), [
      "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2",
      "-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost", "-keyout", keyFile, "-out", certFile
    ])
    return { keyFile, certFile, key: readFileSync(keyFile, "utf8"), cert: readFileSync(certFile, "utf8") }
  }

  it("names the server on every connection, for a host that routes by that name", async (t) => {
    const [{ node, redis }, { cert, key }] = await Promise.all([cluster(t), makeCertificate(t)])
    const names = []
    const front = createServer({ cert, key }, (near) => {
      names.push(near.servername)
      const far = connect(redis.port, "127.0.0.1").on("error", () => near.destroy())
      near.on("error", () => far.destroy()).pipe(far).pipe(near)
    })
    await new Promise((resolve) => front.listen(0, "127.0.0.1", resolve))
    t.onTestFinished(() => void front.close())
    await expectWorking(await node({ backend: { url: `rediss://localhost:${front.address().port}`, tls: { ca: cert } } }))
    await eventually(() => expect(names.length).toBeGreaterThanOrEqual(4))
    expect(new Set(names)).toEqual(new Set(["localhost"]))
  })

  it("does not crash the process when it stops amid a handshake that fails twice", async (t) => {
    const [{ certFile, keyFile }, port] = await Promise.all([makeCertificate(t), freePort()])
    const files = ["--tls-cert-file", certFile, "--tls-key-file", keyFile, "--tls-ca-cert-file", certFile]
    await cluster(t, { args: ["--tls-port", String(port), ...files] })
    const crashes = []
    const note = (error) => crashes.push(error)
    process.on("uncaughtExceptionMonitor", note)
    const front = createTcpServer({ allowHalfOpen: true }).listen(0, "127.0.0.1")
    t.onTestFinished(() => {
      process.off("uncaughtExceptionMonitor", note)
      front.close()
    })
    await once(front, "listening")

    const layer = RedisBackend.layer({ url: `rediss://127.0.0.1:${front.address().port}` })
    const starting = Effect.runFork(Layer.launch(layer))
    const [near] = await once(front, "connection")
    const [hello] = await once(near.on("error", () => {}), "data")
    await Effect.runPromise(Fiber.interrupt(starting))
    // A certificate that cannot be verified, and Redis's alert about the early end, arrive in one piece.
    near.end(await buffer(connect(port, "127.0.0.1").end(hello)))
    await sleep(250)
    expect(crashes).toEqual([])
  })

  it("trusts a private authority and shows a certificate, and refuses a Redis that it cannot verify", async (t) => {
    const [{ cert, certFile, key, keyFile }, port] = await Promise.all([makeCertificate(t), freePort()])
    const files = ["--tls-cert-file", certFile, "--tls-key-file", keyFile, "--tls-ca-cert-file", certFile]
    const { node, redis } = await cluster(t, { args: ["--tls-port", String(port), ...files] })
    const url = `rediss://127.0.0.1:${port}`
    await expectWorking(await node({ backend: { url, tls: { ca: cert, cert, key, servername: "localhost" } } }))
    expect(await Promise.all([{ url }, { url, tls: { ca: cert } }, { url: redis.url, tls: { ca: cert } }].map(refusal)))
      .toEqual([/self-signed/, /does not match/, /needs a rediss/].map((cause) => expect.stringMatching(cause)))
  })
})
