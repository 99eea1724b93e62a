import { TransportError } from "@effect-taskbridge/promise"
import type { ReactNode } from "react"

interface Props {
  readonly title?: string
  readonly text?: string
  readonly children?: ReactNode
}

/** A connection's own message gives advice on options, which the reader of this page has none of. */
export const explain = (error: Error): string =>
  error instanceof TransportError ? "The server does not answer. It may be down, or the network is." : error.message

/** Something went wrong. The children are what can be done about it. */
export const Notice = ({ children, text, title }: Props): ReactNode => (
  <div className="notice" role="alert">
    <div>
      <strong>{title}</strong>
      {text && <p><bdi>{text}</bdi></p>}
    </div>
    {children}
  </div>
)

/** Fills a place that has nothing to show. */
export const Blank = ({ children, text, title }: Props): ReactNode => (
  <div className="blank" role="status">
    {title && <h2>{title}</h2>}
    <p className="muted"><bdi>{text}</bdi></p>
    {children}
  </div>
)
