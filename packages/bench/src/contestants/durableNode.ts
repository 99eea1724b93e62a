/** A server with durable tasks on one backend, and a bare HTTP client of it. */
import { execFileSync } from "node:child_process"
import { randomUUID } from "node:crypto"
import { Agent, request } from "node:http"
import { json } from "node:stream/consumers"
import type { Bench } from "../harness/Bench.js"
import type { Child } from "../harness/child.js"
import type * as Server from "../programs/durableServer.js"
import { type BackendName, placeFor } from "./places.js"

export interface Event {
  readonly type: string
  readonly eventId: string
  readonly payload: { readonly suspendId?: string, readonly result?: unknown }
}

export interface DurableNode {
  readonly server: Child<typeof Server>
  /** Since the start. Memory has none. */
  readonly traffic: () => Promise<Server.Traffic>
  readonly start: (taskType: string, n: number) => Promise<string>
  /** Waits for the first event after `after` that has one of these types, and fails if the task ends without one. */
  readonly next: (taskId: string, after: Event | undefined, ...types: Array<string>) => Promise<Event>
  readonly answer: (taskId: string, question: Event) => Promise<void>
}

const redisTraffic = (url: string): Server.Traffic => {
  const info = execFileSync("redis-cli", ["-u", url, "info", "stats"], { encoding: "utf8" })
  const total = (name: string): number => Number(new RegExp(`total_${name}:(\\d+)`).exec(info)![1])
  return { requests: total("commands_processed"), bytes: total("net_input_bytes") + total("net_output_bytes") }
}

export const startNode = async (
  bench: Bench,
  backend: BackendName,
  parkAfter?: number
): Promise<DurableNode> => {
  const place = await placeFor(bench, backend)
  const server = bench.child<typeof Server>("durableServer", `${backend}${parkAfter ?? ""}`)
  const url = await server.call("listen", backend, place, parkAfter)
  const agent = new Agent({ keepAlive: true })
  bench.defer(() => agent.destroy())
  const call = <A>(path: string, body?: object): Promise<A> =>
    new Promise((resolve, reject) => {
      request(`${url}/api/v1/tasks${path}`, { agent, method: body ? "POST" : "GET" }, (response) => {
        if (response.statusCode! < 300) resolve(json(response) as Promise<A>)
        else reject(new Error(`${path} gave ${response.statusCode}`))
      }).on("error", reject).end(body && JSON.stringify(body))
    })

  return {
    server,
    traffic: async () => backend === "Redis" ? redisTraffic(place) : await server.call("sqliteTraffic"),
    start: async (taskType, n) =>
      (await call<{ taskId: string }>("", { clientRequestId: randomUUID(), taskType, input: { n } })).taskId,
    next: async (taskId, after, ...types) => {
      while (true) {
        const query = `afterEventId=${after?.eventId ?? 0}&waitTimeoutMs=30000`
        const { events } = await call<{ events: Array<Event> }>(`/${taskId}/events?${query}`)
        const found = events.find(({ type }) => types.includes(type))
        if (found !== undefined) return found
        after = events.at(-1) ?? after
        if (/COMPLETED|FAILED/.test(after?.type ?? "")) throw new Error(`The task ended: ${JSON.stringify(after)}`)
      }
    },
    answer: (taskId, { payload: { suspendId } }) =>
      call(`/${taskId}/actions`, { suspendId, clientActionId: randomUUID(), actionType: "approve" })
  }
}
