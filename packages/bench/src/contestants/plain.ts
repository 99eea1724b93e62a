// The Promise client under `for await`, with every guarantee on.
import { createClient, type Transport } from "@effect-taskbridge/promise"
import type { Reader } from "./Reader.js"

const over = (transport: Transport): Reader => async (baseUrl, taskId, onEvent) => {
  const client = createClient({ baseUrl, transports: [transport], useEnvProxy: false })
  try {
    for await (const event of client.observe(taskId)) onEvent(event)
  } finally {
    await client.close()
  }
}

export const ws: Reader = over("ws")
export const sse: Reader = over("sse")
