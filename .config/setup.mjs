// Makes a checkout runnable: installs when the lock file has changed, then builds what is out of date.
import { spawnSync } from "node:child_process"
import { existsSync, statSync } from "node:fs"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))
const modified = (path) => existsSync(root + path) ? statSync(root + path).mtimeMs : 0

const run = (command, args, options) => {
  const { status } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], ...options })
  if (status !== 0) process.exit(status ?? 1)
}

// As `prepare`, this runs at the end of an install.
const installing = process.env.npm_lifecycle_event === "prepare"
if (!installing && modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  run("npm", ["ci", "--include=dev", "--ignore-scripts"], { shell: process.platform === "win32" })
}
const compile = (project) => run(process.execPath, ["node_modules/typescript/bin/tsc", "-b", project])
// Other packages import the Promise client and server as users do, so their bundles and declarations come first.
compile("packages/promise")
run(process.execPath, ["packages/promise/bundle.mjs"])
run(process.execPath, ["packages/inspector/bundle.mjs"])
compile("packages/promise-server")
run(process.execPath, ["packages/promise-server/bundle.mjs"])
compile("tsconfig.build.json")
run(process.execPath, [".config/rootEntries.mjs"])
