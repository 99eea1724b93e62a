/** How the server reads a token and words a refusal, in any host. */

/** The token in an `Authorization` value of the scheme `Bearer`. */
export const parseBearer = (authorization: string): string | undefined => /^Bearer +(\S.*)$/i.exec(authorization)?.[1]

interface Problem {
  readonly code: string
  readonly message: string
}

/** The body of an error's answer, at a time in milliseconds since 1970. */
export const errorBody = ({ code, message }: Problem, now: number): object =>
  ({ code, message, details: {}, timestamp: new Date(now).toISOString() })

/** Why a request for a path that is no task route is refused. `advice` says what to check. */
export const routeNotFound = (advice: string): Problem & { readonly status: number } =>
  ({ status: 404, code: "ROUTE_NOT_FOUND", message: `No such route. ${advice}` })
