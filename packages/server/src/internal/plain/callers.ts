/** Who calls, and what they may do. */

/** A known caller. */
export interface Principal {
  /** Tasks, request ids and limits belong to this name. */
  readonly owner: string
  /** When the credentials lapse. Open streams are closed at the next heartbeat after it. */
  readonly expiresAt?: Date | undefined
  /** `true` lets the caller list and reach every owner's tasks, whatever the `OwnershipPolicy` says. */
  readonly operator?: boolean | undefined
}

/** On whose behalf server code makes a call. */
export interface Caller {
  /** The owner of the tasks that the call starts or can reach, and the `by` of its answers. */
  readonly owner: string
  /** `true` lets the call reach every owner's tasks. */
  readonly operator?: boolean | undefined
}

/** A caller's wish to do something with a task. */
export interface Access {
  readonly principal: Principal
  /** A list, a summary and the steps count as `observe`, and a retry as `act`. */
  readonly operation: "observe" | "act" | "cancel"
  readonly task: { readonly taskId: string, readonly taskType: string, readonly owner: string }
}

/** What a token allows. */
export interface Grant {
  readonly taskId: string
  /** `act` answers any question of the task. */
  readonly operations: ReadonlyArray<Access["operation"]>
  /** The `by` of answers given with it. The token's holder can read it. `"grant"` by default. */
  readonly by?: string | undefined
}
