// Vitest's global setup: a folder that lasts for one run, through which test files in different processes share work.
import { temporaryFolder } from "./folder.js"

export default ({ provide }) => {
  const { path, remove } = temporaryFolder("run")
  provide("runFolder", path)
  return remove
}
