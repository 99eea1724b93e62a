/** The small parts that the views share. */
import { type ReactNode, useEffect, useState } from "react"

const paths = {
  bridge: "M3 17h18M5 17c1-6 4-9 7-9s6 3 7 9M12 8v9",
  again: "M20 12a8 8 0 1 1-2.6-5.9M20 3v5h-5",
  check: "m5 12 5 5 9-10",
  chevron: "m7 10 5 5 5-5",
  close: "M7 7l10 10M17 7 7 17",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  down: "M12 5v14m-6-6 6 6 6-6",
  send: "M12 19V5m-6 6 6-6 6 6",
  stop: "M7 7h10v10H7z"
}

export const Icon = ({ name }: { name: keyof typeof paths }): ReactNode => (
  <svg className={`icon ${name}`} viewBox="0 0 24 24" aria-hidden="true">
    <path d={paths[name]} />
  </svg>
)

export const Switch = (props: { label: string, checked: boolean, onChange: (checked: boolean) => void }): ReactNode => (
  <label className="switch">
    <input type="checkbox" role="switch" checked={props.checked} onChange={(_) => props.onChange(_.target.checked)} />
    {props.label}
  </label>
)

/** Shows for a moment whether it has worked. */
export const CopyButton = ({ label, text }: { label: string, text: () => string }): ReactNode => {
  const [outcome, setOutcome] = useState<"Copied" | "Not copied">()
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(undefined), 1500)
    return () => clearTimeout(timer)
  }, [outcome])
  const copy = () =>
    navigator.clipboard.writeText(text()).then(() => setOutcome("Copied"), () => setOutcome("Not copied"))
  return (
    <button className="plain" aria-label={outcome ?? label} title={outcome ?? label} onClick={copy}>
      <Icon name={outcome === undefined ? "copy" : outcome === "Copied" ? "check" : "close"} />
    </button>
  )
}

export const Alert = (props: { children: ReactNode, onDismiss: () => void, action?: ReactNode }): ReactNode => (
  <div className="alert">
    <p role="alert">{props.children}</p>
    {props.action}
    <button className="plain" aria-label="Dismiss" onClick={props.onDismiss}>
      <Icon name="close" />
    </button>
  </div>
)
