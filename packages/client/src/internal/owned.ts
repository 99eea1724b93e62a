import * as Context from "effect/Context"
import { Caller } from "../Caller.js"

/**
 * The services for work whose entries were opened under `owner`. It must speak as that caller, even if that is none:
 * otherwise one tenant's events could be stored under another's key.
 */
export const ownedBy = (owner: Context.Context<never>) => (around: Context.Context<never>): Context.Context<never> =>
  Context.merge(Context.omit(Caller)(around), owner)
