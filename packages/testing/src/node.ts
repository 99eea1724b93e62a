export * as FaultProxy from "./FaultProxy.js"
export * as RecordingFile from "./RecordingFile.js"
