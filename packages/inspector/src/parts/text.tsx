// What a task says can be of any length and direction. It is cut short, and kept from reordering the text around it.
import type { ReactNode } from "react"

export const count = (number: number): string => number.toLocaleString("en")

export const longestText = 500

/** A handler without types can put anything where text belongs. */
export const Text = ({ children, most = longestText }: { children: unknown, most?: number }): ReactNode => {
  const text = typeof children === "string" ? children : JSON.stringify(children ?? undefined) ?? ""
  return <bdi>{text.length > most ? `${text.slice(0, most)}…` : text}</bdi>
}

const longestJson = 20_000

export const Json = ({ value }: { value: unknown }): ReactNode => {
  const text = JSON.stringify(value, undefined, 2) ?? "null"
  return (
    <pre tabIndex={0}>
      {text.slice(0, longestJson)}
      {text.length > longestJson && <em>{`\n… and ${count(text.length - longestJson)} more characters`}</em>}
    </pre>
  )
}
