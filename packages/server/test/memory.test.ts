import { Executor, MemoryBackend } from "@effect-taskbridge/server"
import { Layer } from "effect"
import { contract } from "./contract/index.js"

contract(({ concurrency }) => Layer.merge(MemoryBackend.layer, Executor.layerMemory({ concurrency })))
