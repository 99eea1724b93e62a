export * as AiModel from "./AiModel.js"
