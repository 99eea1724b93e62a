/** The servers that check a token take this one. */
export const token = "bench"
