// Gets in, by cookie or by token, and then shows the inspector.
import { AuthError, InputError } from "@effect-taskbridge/promise"
import { type ReactNode, useCallback, useEffect, useState } from "react"
import { type Access, baseUrl, connect, storedToken, storeToken } from "./connect.js"
import { Inspector } from "./Inspector.js"
import { Blank, explain, Notice } from "./parts/Notice.js"

/** Each try is a new object. */
interface Try {
  readonly token: string | undefined
}

type Outcome = { readonly of: Try } & ({ readonly access: Access } | { readonly error: Error })

const SignIn = ({ refused, submit }: { refused: boolean, submit: (token: string) => void }) => {
  const [token, setToken] = useState("")
  return (
    <form
      className="sign-in card"
      onSubmit={(event) => {
        event.preventDefault()
        submit(token.trim())
      }}
    >
      <h2>Sign in</h2>
      <p className="muted">Enter a token that this server accepts, such as the command's TASKBRIDGE_TOKEN.</p>
      {refused && <Notice title="The server refused that token" />}
      <label>
        Token
        <input
          type="password"
          autoComplete="off"
          autoFocus
          required
          value={token}
          onChange={(event) => setToken(event.target.value)}
        />
      </label>
      <button className="primary">Sign in</button>
      <p className="muted small">It is kept in this tab until you sign out or close it.</p>
    </form>
  )
}

export const Session = (): ReactNode => {
  const [current, setCurrent] = useState<Try>(() => ({ token: storedToken() }))
  const [latest, setLatest] = useState<Outcome>()
  const again = useCallback(() => setCurrent(({ token }) => ({ token })), [])

  useEffect(() => {
    let wanted = true
    const connecting = connect(current.token).then((access) => ({ access }), (error: Error) => ({ error }))
    void connecting.then((outcome) => {
      if (!wanted) return
      if ("access" in outcome) storeToken(current.token)
      else if (outcome.error instanceof AuthError) storeToken(undefined)
      setLatest({ of: current, ...outcome })
    })
    return () => {
      wanted = false
      void connecting.then((outcome) => "access" in outcome ? outcome.access.client.close() : undefined)
    }
  }, [current])

  const signOut = () => {
    storeToken(undefined)
    setCurrent({ token: undefined })
  }

  const outcome = latest?.of === current ? latest : undefined
  const access = outcome && "access" in outcome ? outcome.access : undefined
  const error = outcome && "error" in outcome ? outcome.error : undefined
  const asksForToken = error instanceof AuthError || error instanceof InputError
  return (
    <>
      <header className="bar">
        <a className="brand" href="#">
          {"TaskBridge "}
          <span>Inspector</span>
        </a>
        <span className="server muted">{baseUrl.replace(/^https?:\/\//, "")}</span>
        {access?.operator && <span className="chip" title="You see the tasks of all owners">Operator</span>}
        {!asksForToken && current.token !== undefined && (
          <button className="quiet" onClick={signOut}>Sign out</button>
        )}
      </header>
      {access
        ? <Inspector {...access} onRefused={again} />
        : asksForToken
          ? <SignIn refused={current.token !== undefined} submit={(token) => setCurrent({ token })} />
          : error
            ? (
                <Blank title="The tasks cannot be read" text={explain(error)}>
                  <button onClick={again}>Try again</button>
                </Blank>
              )
            : <Blank text="Connecting…" />}
    </>
  )
}
