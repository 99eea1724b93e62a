type Unit = "milli" | "second" | "minute" | "hour" | "day" | "week"

/** Milliseconds, or words such as `"90 seconds"` and `"1 hour"`. */
export type Time = number | `${number} ${Unit}` | `${number} ${Unit}s`
