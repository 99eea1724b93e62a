/**
 * Makes `instanceof` hold for the same class of another copy of its package. A program has two copies if one part of it
 * imports the package and another requires it. A subclass matches only its own instances, as usual.
 */
export const acrossCopies = <Class extends { readonly prototype: object }>(name: string, type: Class): Class => {
  const mark = Symbol.for(`effect-taskbridge/${name}`)
  Object.defineProperty(type.prototype, mark, { value: true })
  return Object.defineProperty(type, Symbol.hasInstance, {
    configurable: true,
    value(this: Class, value: unknown) {
      return this === type ? mark in Object(value) : Function.prototype[Symbol.hasInstance].call(this, value)
    }
  })
}
