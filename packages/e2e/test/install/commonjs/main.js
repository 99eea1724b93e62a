// Runs the tasks on each backend, and says which drivers are loaded after each.
const { runTasks } = require("./tasks.js")

const isLoaded = (driver) => Object.keys(require.cache).some((file) => file.includes(`/node_modules/${driver}/`))

const main = async () => {
  for (const backend of [undefined, ...JSON.parse(process.env.BACKENDS)]) {
    await runTasks(backend)
    console.log(["libsql", "ioredis", "pg"].filter(isLoaded).join() || "none")
  }
}

main()
