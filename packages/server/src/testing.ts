export * as BackendContract from "./testing/BackendContract.js"
export * as TestTask from "./testing/TestTask.js"
