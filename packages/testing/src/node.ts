export * as FaultProxy from "./FaultProxy.js"
