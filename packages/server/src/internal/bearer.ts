import * as Redacted from "effect/Redacted"
import { parseBearer } from "./plain/http.js"

/** {@link parseBearer}, with the token kept out of logs. */
export const bearerToken = (authorization: Redacted.Redacted): Redacted.Redacted | undefined => {
  const token = parseBearer(Redacted.value(authorization))
  return token === undefined ? undefined : Redacted.make(token)
}
