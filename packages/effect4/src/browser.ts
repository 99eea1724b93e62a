export * as BrowserCheckpointStore from "./browser/BrowserCheckpointStore.js"
export * as BrowserTaskBridge from "./browser/BrowserTaskBridge.js"
