import { setTimeout as sleep } from "node:timers/promises"
import { task } from "../bytes/tasks.js"
import { enter } from "../contestants/index.js"
import type { Group } from "../harness/Bench.js"
import { atMost, median, medianOf, type Row, seconds } from "../harness/row.js"
import type { Network } from "../programs/byteServer.js"
import type * as Fallback from "../programs/fallback.js"

/** How long a peer gets, in milliseconds. */
const patience = 12_000
/** Between the starts of runs that wait side by side, so that their busy moments fall apart. */
const stagger = 170

export const fallback: Group = async (bench) => {
  const server = await bench.byteServer()
  const ours = bench.child<typeof Fallback>("fallback", "ours")
  const [signalR, socketIo] = await Promise.all([
    enter(bench, "peers.signalRDefault"),
    enter(bench, "peers.socketIoDefault")
  ])
  const contestants = (network: Network) => {
    const url = `${server.url}/${network}`
    return {
      ours: () => ours.call("firstEvents", url),
      signalR: () => signalR.call("firstEvent", url, task("burst", 10), patience),
      socketIo: () => socketIo.call("firstEvent", url, task("burst", 10), patience)
    }
  }
  const rounds = <A>(run: () => Promise<A>, offset: number): Promise<Array<A>> =>
    Promise.all(Array.from({ length: bench.settings.rounds }, (_, at) => sleep(offset + at * stagger).then(run)))
  const sideBySide = async (network: Network, offset: number) => {
    const all = contestants(network)
    const [ours, signalR, socketIo] = await Promise.all([
      rounds(all.ours, offset),
      rounds(all.signalR, offset + stagger / 3),
      rounds(all.socketIo, offset + 2 * stagger / 3)
    ])
    return { ours, signalR, socketIo }
  }

  const refused = await bench.takeTurns(contestants("refused"))
  const [mute, buffered] = await Promise.all([
    sideBySide("mute", 0),
    sideBySide("buffered", bench.settings.rounds * stagger)
  ])

  const peer = (times: ReadonlyArray<number>): string =>
    median(times) === Infinity ? `none in ${patience / 1000} s` : seconds(median(times))
  const rows = (when: string, runs: typeof mute, most: number): ReadonlyArray<Row> => {
    const [first, next] = [medianOf(runs.ours, "first"), medianOf(runs.ours, "next")]
    return [
      {
        work: `First event, ${when}`,
        ours: seconds(first),
        other: `SignalR: ${peer(runs.signalR)}; Socket.IO: ${peer(runs.socketIo)}`,
        result: atMost(first, most, seconds)
      },
      { work: "The next task on that client", ours: seconds(next), result: atMost(next, 300, seconds) }
    ]
  }
  return [
    ...rows("WebSocket refused", refused, 300),
    ...rows("WebSocket mute", mute, 1000),
    ...rows("WebSocket mute and SSE buffered", buffered, 1000)
  ]
}
