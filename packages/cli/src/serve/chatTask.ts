/** The sample `llm.chat`, on the model that the `TASKBRIDGE_LLM_*` variables choose. */
import { ChatTask, ModelConfig, ScriptedModel } from "@effect-taskbridge/llm/server"
import type { Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { type Stop, usage } from "../Stop.js"
import { screen } from "../terminal/screen.js"

/** Also tells the operator which model answers. */
export const chatTask: Effect.Effect<Task.Task, Stop> = Effect.mapBoth(ModelConfig.load, {
  onFailure: ({ message }) => usage(`llm.chat: ${message}`),
  onSuccess: (model) => {
    screen.note(
      model.name === ScriptedModel.name
        ? "llm.chat gives scripted replies. For Claude, set TASKBRIDGE_LLM_API_KEY and TASKBRIDGE_LLM_MODEL."
        : `llm.chat calls ${model.name}.`
    )
    return ChatTask.make({ model })
  }
})
