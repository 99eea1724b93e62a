import type { Caller, PerCaller } from "../Caller.js"

export const forCaller = <A>(value: PerCaller<A>, caller: Caller): A =>
  typeof value === "function" ? (value as (caller: Caller) => A)(caller) : value
