// Compares the declarations of two versions by name: exports, their members, and the members of their arguments.
import { join } from "node:path"
import ts from "typescript"

/** Deep enough for a field of an option of a method of an export. */
const depth = 4

/** Users match these unions exhaustively. */
const closed = /\.(TaskEvent|TaskBridgeError|Notice|ConnectionState)$/

/** Users write these themselves. */
const implemented = /\.(CheckpointStore|Transport|CommandApi|EventLog|TaskRegistry|Executor|Paths)$/

const isOurs = (symbol) =>
  symbol.declarations?.some((node) =>
    !node.getSourceFile().fileName.includes("/node_modules/") &&
    !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private)) && !symbol.name.startsWith("__@")

/** `reports` gives the released names of each entry point. Gives a sentence for each thing that would break a user. */
export const breaksBetween = (oldFolder: string, newFolder: string, reports: Map<string, Array<string>>) => {
  const options = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022, strict: true, types: [] }
  const fileOf = (folder, specifier) =>
    ts.resolveModuleName(specifier, join(folder, "user.mts"), options, ts.sys).resolvedModule?.resolvedFileName
  const files = [oldFolder, newFolder].flatMap((folder) => [...reports.keys()].map((_) => fileOf(folder, _)))
  const cache = ts.createModuleResolutionCache(newFolder, (name) => name, options)
  const program = ts.createProgram(files.filter(Boolean), options, {
    ...ts.createCompilerHost(options),
    // TypeScript takes two packages of one name and version for the same, and would compare the release with itself.
    resolveModuleNameLiterals: (literals, file, _reference, _options, source) =>
      literals.map((literal) => {
        const mode = ts.getModeForUsageLocation(source, literal, options)
        const { resolvedModule } = ts.resolveModuleName(literal.text, file, options, ts.sys, cache, undefined, mode)
        const ours = resolvedModule?.packageId?.name.startsWith("@effect-taskbridge/")
        return { resolvedModule: ours ? { ...resolvedModule, packageId: undefined } : resolvedModule }
      })
  })
  const checker = program.getTypeChecker()
  const breaks: Array<string> = []

  const find = (folder, specifier, name) =>
    name.split(".").reduce((module, part) => {
      const symbol = module && checker.tryGetMemberInModuleExports(part, module)
      return symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    }, checker.getSymbolAtLocation(program.getSourceFile(fileOf(folder, specifier))))

  // A shape is a list of types: the variants of a union, or what the overloads take in one place.
  // A program that gives no argument for a type parameter gets its default.
  const variants = (type) =>
    type.isUnion() ? type.types.flatMap(variants) : type.getDefault() ? variants(type.getDefault()) : [type]
  const shapeOf = (symbols) => [...new Set(symbols.flatMap((symbol) => variants(checker.getTypeOfSymbol(symbol))))]
  const declaredBy = (symbol) => variants(checker.getDeclaredTypeOfSymbol(symbol))
  const membersOf = (shape) => shape.flatMap((type) => type.getProperties())
  const named = (shape, name) => shape.flatMap((type) => type.getProperty(name) ?? [])
  const parametersAt = (shape, index) =>
    shape.flatMap((type) => type.getCallSignatures()).flatMap(({ parameters }) => parameters[index] ?? [])
  const tagsOf = (shape) => shapeOf(named(shape, "_tag")).map((tag) => checker.typeToString(tag))

  const compare = (path, before, after, levels) => {
    if (levels === 0) return
    const descend = (place, select) => {
      if (select(after).length === 0) breaks.push(`${place} is gone.`)
      else compare(place, shapeOf(select(before)), shapeOf(select(after)), levels - 1)
    }
    for (const name of new Set(membersOf(before).filter(isOurs).map(({ name }) => name))) {
      descend(`${path}.${name}`, (shape) => named(shape, name))
    }
    for (let index = 0; parametersAt(before, index).length > 0; index++) {
      descend(`${path}(${parametersAt(before, index)[0].name})`, (shape) => parametersAt(shape, index))
    }
  }

  /** A class that is a tag stands for its service. */
  const required = (symbol) => {
    const service = symbol.flags & ts.SymbolFlags.Class ? named(shapeOf([symbol]), "Service") : []
    return membersOf(service.length > 0 ? shapeOf(service) : declaredBy(symbol))
      .filter((member) => !(member.flags & ts.SymbolFlags.Optional)).map(({ name }) => name)
  }
  const added = (before, after) => after.filter((name) => !before.includes(name))

  for (const [specifier, names] of reports) {
    if (fileOf(newFolder, specifier) === undefined) breaks.push(`${specifier} is gone.`)
    else for (const name of names) {
      const path = `${specifier}.${name}`
      const [before, after] = [oldFolder, newFolder].map((folder) => find(folder, specifier, name))
      if (before === after) throw new Error(`${path} is one declaration in both versions, so nothing is compared.`)
      if (before.flags & ts.SymbolFlags.Value) {
        if (after?.flags & ts.SymbolFlags.Value) compare(path, shapeOf([before]), shapeOf([after]), depth)
        else breaks.push(`The value ${path} is gone.`)
      }
      if (!(before.flags & ts.SymbolFlags.Type)) continue
      if (!(after?.flags & ts.SymbolFlags.Type)) {
        breaks.push(`The type ${path} is gone.`)
        continue
      }
      const [oldType, newType] = [before, after].map(declaredBy)
      compare(path, oldType, newType, depth)
      if (closed.test(path)) breaks.push(...added(tagsOf(oldType), tagsOf(newType)).map((_) => `${path} gained ${_}.`))
      if (implemented.test(path)) {
        breaks.push(...added(required(before), required(after)).map((_) => `${path} demands ${_}.`))
      }
    }
  }
  return breaks
}
