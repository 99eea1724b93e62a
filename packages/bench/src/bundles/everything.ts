// Keeps every export, so that nothing is shaken out.
export * from "@effect-taskbridge/browser"
export * from "@effect-taskbridge/client"
