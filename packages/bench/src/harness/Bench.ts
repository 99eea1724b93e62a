import { join } from "node:path"
import { fileURLToPath } from "node:url"
import type * as ByteServer from "../programs/byteServer.js"
import { type Child, startChild } from "./child.js"
import type { Profile } from "./profile.js"
import type { Row } from "./row.js"

/** The root of the repository. */
export const root: string = fileURLToPath(new URL("../../../..", import.meta.url))

export interface Settings {
  readonly scale: number
  readonly rounds: number
  readonly profile: boolean
}

/** Rows that are measured together, and can be run alone by name. */
export type Group = (bench: Bench) => Promise<ReadonlyArray<Row>>

type Runs<Results> = { [Name in keyof Results]: Array<Results[Name]> }

/** What one group works with. Closing it ends all that the group has started. */
export class Bench {
  private readonly finalizers: Array<() => unknown> = []
  /** Those whose profiles have not seen the end of a warm-up yet. */
  private readonly warmingUp: Array<Child<Profile>> = []
  private closed: Promise<void> | undefined

  constructor(private readonly group: string, readonly settings: Settings) {}

  /** A count or a time at this run's scale. */
  scaled(full: number, least = 2): number {
    return Math.max(least, Math.round(full * this.settings.scale))
  }

  defer(finalizer: () => unknown): void {
    this.finalizers.push(finalizer)
  }

  /** Starts a module of `programs/`. Those that run our code give a `profileName`. */
  child<Module>(program: string, profileName?: string): Child<Module> {
    const profiled = this.settings.profile && profileName !== undefined
    const child = startChild<unknown>(
      program,
      profiled ? join(root, ".cache/profiles", `${this.group}-${profileName}.cpuprofile`) : undefined
    )
    this.defer(child.stop)
    if (profiled) this.warmingUp.push(child as Child<Profile>)
    return child as Child<Module>
  }

  async byteServer(): Promise<Child<typeof ByteServer> & { readonly url: string }> {
    const child = this.child<typeof ByteServer>("byteServer")
    return { ...child, url: await child.call("listen") }
  }

  /**
   * Runs the contestants one after the other, round by round, and gives each one's results without the warm-up round.
   * Each round starts one place further on, so that nobody always follows the same neighbour.
   */
  async takeTurns<Results>(
    contestants: { readonly [Name in keyof Results]: () => Promise<Results[Name]> }
  ): Promise<Runs<Results>> {
    const names = Object.keys(contestants) as Array<keyof Results>
    const results = Object.fromEntries(names.map((name) => [name, [] as Array<unknown>])) as Runs<Results>
    for (let round = 0; round <= this.settings.rounds; round++) {
      for (let turn = 0; turn < names.length; turn++) {
        const name = names[(round + turn) % names.length]!
        const result = await contestants[name]()
        if (round > 0) results[name].push(result)
      }
      for (const child of this.warmingUp.splice(0)) await child.call("restartProfile")
    }
    return results
  }

  close(): Promise<void> {
    return this.closed ??= (async () => {
      for (const finalizer of this.finalizers.toReversed()) await finalizer()
    })()
  }
}
