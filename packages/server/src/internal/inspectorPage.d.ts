// The module that `packages/inspector/bundle.mjs` writes.

/** The whole page, with its script and style inside. `%paths%` stands for the server's paths, as URL-encoded JSON. */
export const html: string
export const scriptHash: string
export const styleHash: string
