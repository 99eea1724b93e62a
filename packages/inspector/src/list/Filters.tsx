import type { TaskSummary } from "@effect-taskbridge/promise"
import { type ReactNode, useEffect, useId, useState } from "react"
import { statusNames, statusOf } from "../parts/Status.js"
import { linkTo, type Place } from "../place.js"

interface FieldProps {
  readonly label: string
  readonly name: keyof Place
  readonly place: Place
  readonly offers: ReadonlyArray<string>
}

/** Applies its text after a pause in the typing. */
const Field = ({ label, name, offers, place }: FieldProps) => {
  const id = useId()
  const [typed, setTyped] = useState<string>()
  useEffect(() => {
    if (typed === undefined) return
    if (typed === (place[name] ?? "")) return setTyped(undefined)
    const timer = setTimeout(() => location.replace(linkTo({ ...place, [name]: typed })), 250)
    return () => clearTimeout(timer)
  }, [typed, place, name])
  return (
    <>
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        list={id}
        spellCheck={false}
        autoCapitalize="off"
        value={typed ?? place[name] ?? ""}
        onChange={(event) => setTyped(event.target.value)}
      />
      <datalist id={id}>{[...new Set(offers)].sort().map((offer) => <option key={offer} value={offer} />)}</datalist>
    </>
  )
}

export const Filters = (
  { operator, place, tasks }: { place: Place, operator: boolean, tasks: ReadonlyArray<TaskSummary> }
): ReactNode => (
  <div className="filters">
    <nav className="tabs" aria-label="Status">
      {[["", "All"], ...Object.entries(statusNames)].map(([status, name]) => (
        <a key={name} href={linkTo({ ...place, status })} aria-current={status === (statusOf(place.status) ?? "")}>
          {name}
        </a>
      ))}
    </nav>
    <div className="fields">
      <Field label="Type" name="type" place={place} offers={tasks.map((task) => task.taskType)} />
      <Field label="Tag" name="tag" place={place} offers={tasks.flatMap((task) => task.tags)} />
      {operator && <Field label="Owner" name="owner" place={place} offers={tasks.map((task) => task.owner)} />}
    </div>
  </div>
)
