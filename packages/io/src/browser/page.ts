/** The browser's globals. Workers, insecure origins and server-side rendering each lack some. */
export const page: Partial<Pick<Window, "addEventListener" | "removeEventListener" | "document" | "location">> & {
  readonly navigator?: Partial<Navigator>
} = globalThis

/** Listens to events of the window, and to those of the document that bubble. Gives the function that stops. */
export const listen = (types: ReadonlyArray<string>, listener: () => void): () => void => {
  for (const type of types) page.addEventListener?.(type, listener)
  return () => types.forEach((type) => page.removeEventListener?.(type, listener))
}

/** Resolves a URL that begins with `/`, `./` or `../` against the page. What cannot be resolved is left as it is. */
export const resolveUrl = (url: string): string => {
  try {
    return /^\.{0,2}\//.test(url) ? new URL(url, page.document?.baseURI ?? page.location?.href).href : url
  } catch {
    return url
  }
}

/** Takes a Web Lock and gives the function that lets it go, or nothing if the lock was not to be had. */
export const takeLock = (locks: LockManager, name: string, options: LockOptions): Promise<(() => void) | undefined> =>
  new Promise((resolve, reject) => {
    locks.request(name, options, (lock) => new Promise<void>((release) => {
      resolve(lock ? release : undefined)
      if (!lock) release()
    })).catch((error) => options.signal?.aborted ? resolve(undefined) : reject(error))
  })
