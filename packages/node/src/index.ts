export * as NodeAttachment from "./NodeAttachment.js"
export * as NodeCheckpointStore from "./NodeCheckpointStore.js"
export * as NodeConnectivity from "./NodeConnectivity.js"
export * as NodeTaskBridge from "./NodeTaskBridge.js"
