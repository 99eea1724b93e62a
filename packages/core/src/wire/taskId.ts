// Task ids, in the form that every TaskBridge SDK accepts. Such an id is safe as a path segment.

const pattern = /^[a-zA-Z0-9][a-zA-Z0-9._@-]{0,254}$/

/** The rule for task ids in words, for error messages. */
export const taskIdRule: string =
  "a task id starts with a letter or digit, has at most 255 letters, digits and . _ @ - characters, and holds no \"..\""

/** Whether a value follows the rule for task ids. */
export const isTaskId = (id: unknown): id is string => typeof id === "string" && pattern.test(id) && !id.includes("..")
