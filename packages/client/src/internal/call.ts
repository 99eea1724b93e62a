import { Paths } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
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
import type { InputError, TaskBridgeError } from "../TaskBridgeError.js"
import * as Transport from "../Transport.js"
import type { Client } from "./client.js"
import { allOf } from "./core/additive.js"
import { Address } from "./core/address.js"
import { forCaller } from "./core/perCaller.js"
import * as Settings from "./core/settings.js"
import { Reporter } from "./reporter.js"

const anonymous: Caller = { id: "" }
const defaultPolicy = RetryPolicy.make()

/**
 * One command or observation, with the services that apply to it.
 *
 * A service is looked for in what the client's Layer was given, then around the call, and only then is the default
 * taken. So a Layer takes effect whether it is provided to the client, merged beside it or wrapped around one call.
 */
export class Call {
  readonly caller: Caller
  readonly reporter: Reporter

  constructor(readonly client: Client, private readonly context: Context.Context<never>, readonly taskId?: string) {
    this.caller = Option.getOrUndefined(Context.getOption(context, Caller)) ?? this.find(Caller) ?? anonymous
    this.reporter = new Reporter(this.all(Diagnostics), client.listeners, taskId, this.caller.id)
  }

  private find<A>(tag: Context.Tag<A, A>): A | undefined {
    return Option.getOrUndefined(Context.getOption(this.client.context, tag)) ??
      Option.getOrUndefined(Context.getOption(this.context, tag))
  }

  private all<A>(tag: Context.Tag<A, A>): Array<A> {
    return allOf(tag, [this.client.context, this.context])
  }

  get auth(): Auth | undefined {
    return this.find(Auth)
  }

  get gate(): RetryGate | undefined {
    return this.find(RetryGate)
  }

  get policy(): RetryPolicy.RetryPolicy {
    return this.find(RetryPolicy.RetryPolicy) ?? defaultPolicy
  }

  get store(): CheckpointStore {
    return this.find(CheckpointStore) ?? this.client.store
  }

  get commands(): CommandApi {
    const api = this.find(CommandApi) ?? this.client.commands
    return this.all(Interceptor).reduce((inner, { commands }) => commands?.(inner) ?? inner, api)
  }

  transport(name: Transport.Name): Transport.Transport {
    const base = this.find(Transport.Transport(name)) ?? this.client.transports[name]
    const connect = this.all(Interceptor).reduce(
      (inner, { transport }) => transport?.(inner, name) ?? inner,
      base.connect
    )
    const held = this.find(Transport.HeldRequests)
    if (held === undefined) return connect === base.connect ? base : { ...base, connect }
    return { ...base, connect: (request) => Stream.provideService(connect(request), Transport.HeldRequests, held) }
  }

  isRetryable(error: TaskBridgeError): boolean {
    return this.find(FailureClassifier)?.isRetryable(error) ?? error.retryable
  }

  /** Throws an InputError for a bad header or route. */
  address(): Address {
    const paths = this.find(Routes)?.paths(this.caller) ?? Paths.standard
    return new Address(this.client.settings.baseUrl, paths, this.client.options, this.caller, this.taskId ?? "")
  }

  /** The store's key for an entry. JSON keeps the parts apart whatever they hold. */
  key(kind: string, id: string): string {
    const namespace = forCaller(this.client.options.namespace ?? "", this.caller)
    return JSON.stringify([kind, namespace, this.caller.id, this.client.settings.baseUrl, id])
  }
}

/** Begins a call in the current context. `prepare` may throw an InputError. */
export const begin = <A>(
  client: Client,
  task: { readonly taskId: string } | undefined,
  prepare: (call: Call) => A
): Effect.Effect<A, InputError> =>
  Effect.contextWithEffect((context: Context.Context<never>) =>
    Settings.checked(() => prepare(new Call(client, context, task && Settings.taskId(task.taskId))))
  )
