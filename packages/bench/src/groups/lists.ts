import type { TaskPage } from "@effect-taskbridge/core"
import { type BackendName, placeFor } from "../contestants/places.js"
import type { Group } from "../harness/Bench.js"
import { now } from "../harness/measure.js"
import { atMost, median, millis, type Row, times, whole } from "../harness/row.js"
import type * as ListServer from "../programs/listServer.js"

const pageSize = 50

const getPage = async (url: string): Promise<TaskPage> => {
  const page = await (await fetch(url)).json() as TaskPage
  if (page.tasks?.length !== pageSize) throw new Error(`${url} gave no full page.`)
  return page
}

const timePages = async (url: string, count: number): Promise<number> => {
  const spent: Array<number> = []
  while (spent.length < count) {
    const start = now()
    await getPage(url)
    spent.push(now() - start)
  }
  return median(spent)
}

export const lists = (backend: BackendName): Group => async (bench) => {
  const [few, many] = [1000, bench.scaled(100_000, 1000)]
  const serve = async (count: number) => {
    const place = await placeFor(bench, backend, { durable: false })
    const server = bench.child<typeof ListServer>("listServer")
    const url = `${await server.call("listen", backend, place, count)}/api/v1/tasks`
    // The failed tasks are the oldest, so their cursor leads to the far end of the whole list.
    const { nextCursor } = await getPage(`${url}?status=FAILED`)
    return (query: string) => () => timePages(`${url}?${query.replace("END", nextCursor!)}`, bench.scaled(40))
  }
  const [small, large] = [await serve(few), await serve(many)]
  const queries = {
    "from the top": "",
    "near the end": "cursor=END",
    "of a rare status": "status=FAILED",
    "of a rare type": "type=rare",
    "of a tag": "tag=order:3"
  }
  const rows: Array<Row> = []
  for (const [name, query] of Object.entries(queries)) {
    const runs = await bench.takeTurns({ small: small(query), large: large(query) })
    const [among, against] = [median(runs.large), median(runs.small)]
    rows.push({
      work: `${backend}: ${pageSize} tasks ${name}`,
      ours: `of ${whole(many)}: ${millis(among)}`,
      other: `of ${whole(few)}: ${millis(against)}`,
      result: atMost(among / against, 2, times)
    })
  }
  return rows
}
