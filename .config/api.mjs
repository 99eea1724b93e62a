// Writes the report of the public API to .config/api/. With --check, fails if the committed one differs.
// It holds what a release promises: the entries that users may import, with each type that those mention.
// Either way it fails for an export that has no doc comment, in any entry.
import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import ts from "typescript"
import { entryPoints, promisedEntryPoints, root } from "./packages.mjs"

const program = ts.createProgram(entryPoints.map(({ types }) => types), {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  types: []
})
const checker = program.getTypeChecker()
const printer = ts.createPrinter({ removeComments: true })

const resolve = (symbol) => symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
const isModule = (symbol) => symbol.declarations?.some(ts.isSourceFile)
const statementOf = (node) => ts.isVariableDeclaration(node) ? node.parent.parent : node

/** Every export of a module, with those of the namespaces in it, as [dotted name, symbol]. */
const exportsOf = (module, prefix = "") =>
  checker.getExportsOfModule(module).toSorted((a, b) => a.name < b.name ? -1 : 1).flatMap((exported) => {
    const symbol = resolve(exported)
    return isModule(symbol) ? exportsOf(symbol, `${prefix}${exported.name}.`) : [[prefix + exported.name, symbol]]
  })

const entries = entryPoints.map((entry) => ({
  ...entry,
  exports: exportsOf(checker.getSymbolAtLocation(program.getSourceFile(entry.types)))
}))
const promised = entries.filter(({ path }) => promisedEntryPoints.some((entry) => entry.path === path))
const exported = new Set(promised.flatMap(({ exports }) => exports.map(([, symbol]) => symbol)))

/** Our own declarations that a public one mentions. They have no public name, but their shape is part of the API. */
const collectUnnamed = (node, found) => {
  const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined
  const target = symbol && resolve(symbol)
  const statement = target?.declarations?.[0] && statementOf(target.declarations[0])
  const ours = statement?.parent && ts.isSourceFile(statement.parent) &&
    !statement.parent.fileName.includes("/node_modules/") && !ts.isImportDeclaration(statement)
  if (ours && !exported.has(target) && !found.has(target)) {
    found.add(target)
    for (const declaration of target.declarations) collectUnnamed(declaration, found)
  }
  ts.forEachChild(node, (child) => collectUnnamed(child, found))
}

const print = (symbol) =>
  symbol.declarations.map(statementOf)
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
    .join("\n").replace(/^(export |declare )+/gm, "")

const reports = new Map(promised.map(({ exports, path, specifier }) => {
  const unnamed = new Set()
  const sections = exports.map(([name, symbol]) => {
    for (const declaration of symbol.declarations) collectUnnamed(declaration, unnamed)
    return `// ${name}\n${print(symbol)}\n`
  })
  const rest = [...unnamed].map((symbol) => `// (not exported)\n${print(symbol)}\n`)
  return [`${path.replace("/", "-")}.txt`, [`// ${specifier}\n`, ...sections, ...rest].join("\n")]
}))

const help = (...words) =>
  execFileSync(process.execPath, [join(root, "packages/cli/bin/taskbridge.js"), ...words, "--help"], {
    encoding: "utf8"
  })
const commands = Array.from(help().matchAll(/^ {2}([a-z]+) {2,}/gm), ([, command]) => command)
reports.set("cli.txt", commands.map((command) => help(command)).join("\n"))

const folder = join(root, ".config/api")
const problems = entries.flatMap(({ exports, specifier }) =>
  exports.filter(([, symbol]) => symbol.getDocumentationComment(checker).length === 0)
    .map(([name]) => `${specifier}: ${name} has no doc comment.`))
if (process.argv.includes("--check")) {
  const committed = (name) => existsSync(join(folder, name)) ? readFileSync(join(folder, name), "utf8") : undefined
  for (const name of new Set([...reports.keys(), ...readdirSync(folder)])) {
    if (committed(name) !== reports.get(name)) {
      problems.push(`.config/api/${name} is out of date. If the change is meant, and breaks no user, run: npm run api`)
    }
  }
} else {
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(folder)
  for (const [name, text] of reports) writeFileSync(join(folder, name), text)
}
for (const problem of problems) console.error(problem)
process.exitCode = problems.length === 0 ? 0 : 1
