import * as Effect from "effect/Effect"
import * as Mailbox from "effect/Mailbox"
import type * as Stream from "effect/Stream"
import type { Diagnostics, Notice } from "../Diagnostics.js"

/** The buffer between the client and one listener. Reporting never waits: a listener that lags loses the oldest. */
export const noticeQueue: Effect.Effect<Diagnostics & { readonly notices: Stream.Stream<Notice> }> = Effect.map(
  Mailbox.make<Notice>({ capacity: 1024, strategy: "sliding" }),
  (mailbox) => ({ report: (notice) => void mailbox.unsafeOffer(notice), notices: Mailbox.toStream(mailbox) })
)
