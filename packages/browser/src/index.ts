export * as BrowserCheckpointStore from "./BrowserCheckpointStore.js"
export * as BrowserConnectivity from "./BrowserConnectivity.js"
export * as BrowserTaskBridge from "./BrowserTaskBridge.js"
export * as BrowserWebSocket from "./BrowserWebSocket.js"
