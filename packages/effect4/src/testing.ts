export * as History from "./testing/History.js"
export * as Script from "./testing/Script.js"
export * as Scripted from "./testing/Scripted.js"
