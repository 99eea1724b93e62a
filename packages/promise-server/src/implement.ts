import type { Contract } from "@effect-taskbridge/core"
import type { Handler, RunOptions, Task } from "./api/handlers.js"
import { fromContract } from "./handlers.js"

/**
 * Makes a task type from its contract, which types the handler's input, result, events, questions and failures. An
 * input or an answer that does not fit is refused with 422 before it is accepted.
 *
 * @example
 * const greet = implement(Greet, async ({ name }, task) => {
 *   await task.progress(50)
 *   return `Hello, ${name}`
 * })
 */
export const implement = <C extends Contract, const Durable extends boolean = false>(
  contract: C,
  handler: NoInfer<Handler<C, Durable>>,
  options: RunOptions & { readonly durable?: Durable | undefined } = {}
): Task => fromContract(contract, handler as never, options) as unknown as Task
