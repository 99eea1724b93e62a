import { task } from "../bytes/tasks.js"
import { type Contestant, enter } from "../contestants/index.js"
import type { Bench, Group } from "../harness/Bench.js"
import { atMost, medianOf, percent, rateRow, type Row, whole } from "../harness/row.js"

interface Comparison {
  readonly work: string
  readonly ours: Contestant
  readonly other: Contestant
  readonly name: string
  readonly least?: number
}

interface Run {
  readonly rate: number
  /** The share of the run for which the server was on a core. */
  readonly serverLoad: number
}

const compare = (comparisons: ReadonlyArray<Comparison>, custom = false): Group => async (bench: Bench) => {
  const server = await bench.byteServer()
  const burst = task("burst", bench.scaled(200_000), custom)
  const names = [...new Set(comparisons.flatMap(({ other, ours }) => [ours, other]))]
  const turns = await Promise.all(names.map(async (name) => {
    const child = await enter(bench, name)
    return [name, async (): Promise<Run> => {
      const before = await server.call("cpuTime")
      const { rate } = await child.call("burst", server.url, burst)
      return { rate, serverLoad: (await server.call("cpuTime") - before) / (1000 * burst.count / rate) }
    }] as const
  }))
  const runs = await bench.takeTurns(Object.fromEntries(turns))

  const serverLoad = Math.max(...Object.values(runs).map((results) => medianOf(results, "serverLoad")))
  return [
    ...comparisons.map(({ least, name, other, ours, work }): Row =>
      rateRow(`${whole(burst.count)} events, ${work}`, runs[ours]!, name, runs[other]!, least)
    ),
    { work: "Control: the byte server's highest load", ours: "", result: atMost(serverLoad, 0.5, percent) }
  ]
}

export const ws: Group = compare([
  { work: "WebSocket", ours: "ours.ws", other: "bare.ws", name: "bare `ws`", least: 0.85 },
  { work: "WebSocket", ours: "ours.ws", other: "bare.floor", name: "our frame reader + `JSON.parse`" },
  { work: "WebSocket", ours: "ours.ws", other: "peers.socketIo", name: "Socket.IO", least: 1.8 },
  { work: "WebSocket", ours: "ours.ws", other: "peers.signalR", name: "SignalR", least: 1.8 },
  { work: "WebSocket", ours: "ours.ws", other: "peers.centrifuge", name: "Centrifuge" },
  { work: "file checkpoints", ours: "ours.files", other: "ours.ws", name: "memory checkpoints", least: 0.9 },
  { work: "`mux`", ours: "ours.mux", other: "bare.ws", name: "bare `ws`", least: 1 }
])

export const sse: Group = compare([
  { work: "SSE", ours: "ours.sse", other: "bare.sse", name: "`node:http` + `eventsource-parser`", least: 0.75 },
  { work: "SSE", ours: "ours.sse", other: "bare.eventSource", name: "`eventsource`", least: 1 }
])

export const poll: Group = compare([
  { work: "500 a page", ours: "ours.poll", other: "bare.poll", name: "bare `fetch` loop", least: 0.9 }
])

export const typed: Group = compare([
  { work: "Effect client, Effect Schema", ours: "typed.effect", other: "ours.ws", name: "no contract", least: 0.6 },
  { work: "Promise client, Zod", ours: "typed.plain", other: "plain.ws", name: "no contract", least: 0.6 }
], true)
