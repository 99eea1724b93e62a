// The install commands, as the manual has them.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "../support/folder.js"

export const commandsIn = (text) => text.match(/^npm install .*/gm) ?? []

/** The command of each section of docs/install.md that has one, by heading. */
export const commands = Object.fromEntries(
  readFileSync(join(root, "docs/install.md"), "utf8").split(/^## /m)
    .flatMap((section) => commandsIn(section).map((command) => [section.split("\n")[0], command]))
)
