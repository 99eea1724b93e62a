/** Task ids, in the form that every TaskBridge SDK accepts. Such an id is safe as a path segment. */
export { isTaskId as isValid, taskIdRule as rule } from "@effect-taskbridge/core"
