// The public packages and their entry points, for the scripts beside this file.
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

export const root = fileURLToPath(new URL("..", import.meta.url))

export const publicPackages = readdirSync(join(root, "packages")).sort()
  .map((name) => {
    const folder = join(root, "packages", name)
    return { name, folder, manifest: JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) }
  })
  .filter(({ manifest }) => !manifest.private)

/** `path` is as in `llm/client`; `types` is the file of its declarations. */
export const entryPoints = publicPackages.flatMap(({ folder, manifest, name }) =>
  Object.entries(manifest.exports).filter(([key]) => key !== "./package.json").map(([key, target]) => ({
    path: name + key.slice(1),
    specifier: manifest.name + key.slice(1),
    hasCommonJs: target.require !== undefined,
    types: join(folder, target.types ?? target.replace(/\.js$/, ".d.ts"))
  }))
)

/** Those that users may import, and that a release keeps working. The others serve our own packages. */
export const promisedEntryPoints = entryPoints.filter(({ path }) => !/^(core|io)\b|\/(engine|plain)$/.test(path))

/** Those that one project can install together: `effect4` needs another Effect. */
export const rootEntryPoints = promisedEntryPoints.filter(({ path }) => !path.startsWith("effect4"))
