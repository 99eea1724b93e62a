export * as TestTask from "./testing/TestTask.js"
