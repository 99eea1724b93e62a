/** Where each operation lives, relative to the base URL. */
export { type Paths, pathsWithPrefix as withPrefix, standardPaths as standard } from "@effect-taskbridge/core"
