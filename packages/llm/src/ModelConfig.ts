/** Chooses a model by the `TASKBRIDGE_LLM_*` settings, as `taskbridge serve` does. */
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Claude from "./Claude.js"
import type { Model } from "./Model.js"
import * as ScriptedModel from "./ScriptedModel.js"

/** An empty setting is none. */
const setting = (name: string): Effect.Effect<string | undefined> =>
  Effect.map(Effect.orDie(Config.withDefault(Config.string(name), "")), (value) => value.trim() || undefined)

/**
 * Claude if `TASKBRIDGE_LLM_API_KEY` is set, with `TASKBRIDGE_LLM_MODEL` and optionally `TASKBRIDGE_LLM_URL` and
 * `TASKBRIDGE_LLM_THINKING`. Otherwise the scripted model. The settings come from Effect's `ConfigProvider`, by default
 * the environment.
 */
export const load: Effect.Effect<Model, Claude.SetupError> = /* @__PURE__ */ Effect.gen(function*() {
  const key = yield* setting("TASKBRIDGE_LLM_API_KEY")
  if (key === undefined) return ScriptedModel.make()
  const model = yield* setting("TASKBRIDGE_LLM_MODEL")
  if (model === undefined) {
    return yield* new Claude.SetupError({
      message: "TASKBRIDGE_LLM_API_KEY is set, so TASKBRIDGE_LLM_MODEL must name the model to call."
    })
  }
  const [url, budget] = [yield* setting("TASKBRIDGE_LLM_URL"), yield* setting("TASKBRIDGE_LLM_THINKING")]
  const thinking = budget === undefined || budget === "adaptive" ? budget : Number(budget)
  return yield* Claude.make({ apiKey: Redacted.make(key), model, url, thinking })
})
