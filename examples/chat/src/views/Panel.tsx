import { useAtom, useAtomValue } from "@effect-atom/atom-react"
import type { ConnectionState } from "@effect-taskbridge/client"
import type { ReactNode } from "react"
import { cursorAtom, linksAtom } from "../state/follow.js"
import { type Switches, switchesAtom } from "../state/network.js"
import { type Entry, timelineAtom, transportNames } from "../state/timeline.js"
import { Switch } from "./controls.js"

const summary = (links: ReadonlyArray<ConnectionState>, offline: boolean): readonly [tone: string, text: string] => {
  if (offline || links.some((link) => link._tag === "Offline")) return ["bad", "Offline"]
  const inUse = new Set(links.flatMap((link) => link._tag === "Connected" ? [transportNames[link.transport]] : []))
  if (inUse.size > 0) return ["good", [...inUse].join(" + ")]
  if (links.some((link) => link._tag === "WaitingToRetry")) return ["warn", "Reconnecting"]
  return links.some((link) => "transport" in link) ? ["warn", "Connecting"] : ["idle", "Idle"]
}

export const LinkStatus = (): ReactNode => {
  const [tone, text] = summary(Object.values(useAtomValue(linksAtom)), useAtomValue(switchesAtom).offline)
  return <span className={`status ${tone}`}>{text}</span>
}

const Cursor = (): ReactNode => useAtomValue(cursorAtom) ?? "–"

const switchLabels: ReadonlyArray<readonly [keyof Switches, string]> = [
  ["blockWebSocket", "Block WebSocket"],
  ["blockSse", "Block SSE"],
  ["offline", "Go offline"]
]

const Line = ({ entry: { at, detail, taskIds, title, tone } }: { entry: Entry }): ReactNode => (
  <li className={tone}>
    <strong>{title}</strong>
    <span>{taskIds.length > 1 ? `${taskIds.length} tasks` : detail}</span>
    <time>{new Date(at).toLocaleTimeString([], { hourCycle: "h23" })}</time>
  </li>
)

export const Panel = (): ReactNode => {
  const [switches, setSwitches] = useAtom(switchesAtom)
  const timeline = useAtomValue(timelineAtom)
  return (
    <aside id="panel" aria-label="Connection">
      <dl>
        <div>
          <dt>Transport</dt>
          <dd id="transport">
            <LinkStatus />
          </dd>
        </div>
        <div>
          <dt>Cursor</dt>
          <dd id="cursor">
            <Cursor />
          </dd>
        </div>
      </dl>
      <section className="switches">
        <h2>Break the network</h2>
        {switchLabels.map(([name, label]) => (
          <Switch
            key={name}
            label={label}
            checked={switches[name]}
            onChange={(on) => setSwitches({ ...switches, [name]: on })}
          />
        ))}
      </section>
      <section>
        <h2>Timeline</h2>
        {timeline.length === 0 && <p className="note">Connections, fallbacks and retries will show here.</p>}
        <ol className="timeline" aria-label="Timeline">
          {timeline.map((entry) => <Line key={entry.id} entry={entry} />)}
        </ol>
      </section>
    </aside>
  )
}
