export * as NodeCheckpointStore from "./node/NodeCheckpointStore.js"
export * as NodeTaskBridge from "./node/NodeTaskBridge.js"
