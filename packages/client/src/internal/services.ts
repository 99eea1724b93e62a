// The one place where services are looked up.
import { standardPaths } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import * as Option from "effect/Option"
import { Auth } from "../Auth.js"
import { Caller } from "../Caller.js"
import { CheckpointStore } from "../CheckpointStore.js"
import { CommandApi } from "../CommandApi.js"
import { Diagnostics } from "../Diagnostics.js"
import { FailureClassifier } from "../FailureClassifier.js"
import { Interceptor } from "../Interceptor.js"
import { RetryGate } from "../RetryGate.js"
import * as RetryPolicy from "../RetryPolicy.js"
import { Routes } from "../Routes.js"
import { HeldRequests, type Name, Transport } from "../Transport.js"
import { allOf } from "./additive.js"
import type { Client } from "./client.js"

/** The services that apply to one command or observation. Where one may be missing, the built-in is used, or none. */
export interface Services {
  readonly caller: Caller
  readonly auth: Auth | undefined
  readonly gate: RetryGate | undefined
  readonly policy: RetryPolicy.RetryPolicy
  readonly classifier: FailureClassifier
  readonly store: CheckpointStore
  readonly routes: Routes
  readonly commands: CommandApi | undefined
  readonly transport: (name: Name) => Transport | undefined
  readonly heldRequests: HeldRequests | undefined
  readonly interceptors: ReadonlyArray<Interceptor>
  readonly diagnostics: ReadonlyArray<Diagnostics>
}

const anonymous: Caller = { id: "" }
const defaultPolicy = RetryPolicy.make()
const defaultClassifier: FailureClassifier = { isRetryable: (error) => error.retryable }
const defaultRoutes: Routes = { paths: () => standardPaths }

const inContext = <A>(context: Context.Context<never>, tag: Context.Tag<A, A>): A | undefined =>
  Option.getOrUndefined(Context.getOption(context, tag))

/**
 * A service is looked for in what the client's Layer was given, then around the call, and only then is the default
 * taken. So a Layer takes effect whether it is provided to the client, merged beside it or wrapped around one call.
 * Only for the `Caller` does the nearest win.
 */
export const resolveServices = (client: Client, ambient: Context.Context<never>): Services => {
  // The server's client for its own process takes nothing from the app around it.
  const around = "~sealed" in client.options ? Context.empty() : ambient
  const find = <A>(tag: Context.Tag<A, A>) => inContext(client.context, tag) ?? inContext(around, tag)
  return {
    caller: inContext(around, Caller) ?? find(Caller) ?? anonymous,
    auth: find(Auth),
    gate: find(RetryGate),
    policy: find(RetryPolicy.RetryPolicy) ?? defaultPolicy,
    classifier: find(FailureClassifier) ?? defaultClassifier,
    store: find(CheckpointStore) ?? client.memoryStore,
    routes: find(Routes) ?? defaultRoutes,
    commands: find(CommandApi),
    transport: (name) => find(Transport(name)),
    heldRequests: find(HeldRequests),
    interceptors: allOf(Interceptor, [client.context, around]),
    diagnostics: allOf(Diagnostics, [client.context, around])
  }
}
