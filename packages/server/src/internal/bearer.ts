import * as Redacted from "effect/Redacted"

/** The token in an `Authorization` value of the scheme `Bearer`. */
export const bearerToken = (authorization: Redacted.Redacted): Redacted.Redacted | undefined => {
  const token = /^Bearer +(\S.*)$/i.exec(Redacted.value(authorization))?.[1]
  return token === undefined ? undefined : Redacted.make(token)
}
