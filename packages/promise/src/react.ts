// The entry point for React. The directive lets a server component import a module that uses it.
"use client"

export { type StartedTask, type StartTaskOptions, useStartTask } from "./react/useStartTask.js"
export { type OpenQuestion, type TaskView, type TypedTaskView, useTask } from "./react/useTask.js"
export { type TasksOptions, type TasksView, useTasks } from "./react/useTasks.js"
