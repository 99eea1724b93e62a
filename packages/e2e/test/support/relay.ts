import { connect, createServer } from "node:net"
import { Transform } from "node:stream"

/** Passes bytes at a rate that all the streams it makes share, as on one cable. */
const cable = (bitsPerSecond) => {
  let freeAt = 0
  return () =>
    new Transform({
      transform(chunk, _, done) {
        // A late timer may catch up a little, or a busy machine would make the cable slower.
        freeAt = Math.max(freeAt, performance.now() - 50) + chunk.length * 8000 / bitsPerSecond
        const wait = freeAt - performance.now()
        if (wait < 1) done(null, chunk)
        else setTimeout(done, wait, null, chunk)
      }
    })
}

/** The network between the nodes and their backend, and the name that leads to it. */
export const startRelay = async (t, port, { bitsPerSecond = Infinity, host = "127.0.0.1" } = {}) => {
  const [up, down] = [cable(bitsPerSecond), cable(bitsPerSecond)]
  const pairs = new Set()
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true })
    const pair = { near, far, silent: false }
    pairs.add(pair)
    near.pipe(up()).pipe(far).pipe(down()).pipe(near)
    for (const socket of [near, far]) {
      socket.on("error", () => {}).on("close", () => {
        if (pair.silent) return
        near.destroy()
        far.destroySoon()
      })
    }
  })
  await new Promise((resolve) => server.listen(0, host, resolve))
  t.onTestFinished(() => {
    server.close()
    for (const { far, near } of pairs) [near, far].forEach((socket) => socket.destroy())
  })
  return {
    port: server.address().port,
    /** How many connections it has had. */
    accepted: () => pairs.size,
    url: `redis://${host.includes(":") ? `[${host}]` : host}:${server.address().port}`,
    /** New connections go to another port. The open ones stay where they are. */
    pointAt: (next) => port = next,
    /** The open connections pass nothing more, not even their end. `choose` gets the port that the backend sees. */
    silence: (choose = () => true) => {
      for (const pair of pairs) {
        if (!choose(pair.far.localPort)) continue
        pair.silent = true
        for (const socket of [pair.near, pair.far]) socket.unpipe().resume()
      }
    }
  }
}
