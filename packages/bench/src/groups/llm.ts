import type { Group } from "../harness/Bench.js"
import { atMost, median, millis, type Row } from "../harness/row.js"
import type * as Asker from "../programs/asker.js"
import type * as ChatServer from "../programs/chatServer.js"
import type * as Provider from "../programs/provider.js"

const pieces = ["One", " two", " three", " four", " five."]

export const llm: Group = async (bench) => {
  const provider = await bench.child<typeof Provider>("provider").call("listen", pieces)
  const askers = { ours: bench.child<typeof Asker>("asker", "client"), direct: bench.child<typeof Asker>("asker") }
  const server = await bench.child<typeof ChatServer>("chatServer", "server").call("listen", provider)

  const compare = async (work: string, thinking: number, questions: number): Promise<Row> => {
    const round = (way: keyof typeof askers, url: string) => async () => {
      const times: Array<number> = []
      while (times.length < bench.scaled(questions, 1)) {
        times.push(await askers[way].call("ask", way, url, String(thinking), pieces.join("")))
      }
      return median(times)
    }
    const runs = await bench.takeTurns({ ours: round("ours", server), direct: round("direct", provider) })
    const [ours, direct] = [median(runs.ours), median(runs.direct)]
    return { work, ours: millis(ours), other: `direct: ${millis(direct)}`, result: atMost(ours - direct, 20, millis) }
  }
  return [
    await compare("Added to the first token of a model that answers at once", 0, 9),
    await compare("The same, for a model that thinks for 50 ms", 50, 3)
  ]
}
