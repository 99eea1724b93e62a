/** The order of event ids. An id is any string; only the forms `n` and `n-m` can be compared. */
export { compareIds as compare, isNumericId as isNumeric } from "@effect-taskbridge/core"
