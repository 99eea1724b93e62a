/** `--help`, from the commands' own descriptions. The library's layout gives each flag eight lines, and never wraps. */
import type { HelpDoc } from "@effect/cli/HelpDoc"
import type { Span } from "@effect/cli/HelpDoc/Span"

type Row = readonly [term: string, meaning: string]

const width = 100
const exitCodes = "Exit codes: 0 completed, 1 task failed, 2 usage, 3 task cancelled, 4 could not observe."

const textOf = (span: Span): string =>
  span._tag === "Sequence"
    ? textOf(span.left) + textOf(span.right)
    : typeof span.value === "string"
    ? span.value
    : textOf(span.value)

const blocksOf = (doc: HelpDoc): Array<HelpDoc> =>
  doc._tag === "Sequence" ? [...blocksOf(doc.left), ...blocksOf(doc.right)] : [doc]

const paragraphsOf = (doc: HelpDoc): Array<string> =>
  blocksOf(doc).flatMap((block) => block._tag === "Paragraph" ? [textOf(block.value)] : [])

/** The library puts a paragraph on the value's type before each description. */
const rowsOf = (doc: HelpDoc): Array<Row> =>
  blocksOf(doc).flatMap((block) => block._tag === "DescriptionList" ? block.definitions : [])
    .map((
      [term, meaning]
    ) => [textOf(term).replaceAll(" | ", "|").replace(" 1+", "..."), paragraphsOf(meaning)[1] ?? ""])

const table = (rows: ReadonlyArray<Row>): string => {
  const indent = Math.max(...rows.map(([term]) => term.length)) + 4
  const wrap = (text: string) => text.match(new RegExp(`\\S.{0,${width - indent - 1}}(?= |$)`, "g")) ?? []
  return rows.map(([term, meaning]) => `  ${term}`.padEnd(indent) + wrap(meaning).join(`\n${" ".repeat(indent)}`))
    .join("\n")
}

const page = (usage: string, summary: string, rows: ReadonlyArray<Row>, footer: string): string =>
  `Usage: taskbridge ${usage}\n\n${summary}\n\n${table(rows)}\n\n${footer}\n`

/** The help of one command. */
export const commandHelp = (name: string, doc: HelpDoc): string => {
  const rows = rowsOf(doc)
  const positionals = rows.map(([term]) => term).filter((term) => term.startsWith("<"))
  const logLevel: Row = ["--log-level LEVEL", "debug, info, warning, error or none. Logs go to standard error."]
  return page([name, ...positionals, "[flags]"].join(" "), paragraphsOf(doc)[0] ?? "", [...rows, logLevel], exitCodes)
}

/** The list of commands. */
export const overview = (commands: ReadonlyArray<readonly [name: string, doc: HelpDoc]>): string =>
  page(
    "<command> [flags]",
    "Start, watch, answer and serve long-running tasks.",
    commands.map(([name, doc]) => [name, paragraphsOf(doc)[0] ?? ""]),
    "taskbridge <command> --help lists its flags. There are also --version and --completions bash|zsh|fish."
  )
