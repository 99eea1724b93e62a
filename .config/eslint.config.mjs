import js from "@eslint/js"
import stylistic from "@stylistic/eslint-plugin"
import globals from "globals"
import ts from "typescript-eslint"

const scope = "@effect-taskbridge"

/** Which packages the sources of each package may import, besides `core`. One that is not listed may import any. */
const mayImport = {
  protocol: [],
  client: ["protocol"],
  io: [],
  node: ["protocol", "client", "io"],
  browser: ["protocol", "client", "io"],
  promise: ["io"],
  inspector: ["promise"],
  effect4: ["io", "promise"],
  testing: ["protocol", "client"],
  server: ["protocol", "client"],
  "promise-server": ["promise", "server", "redis", "sql", "llm"],
  redis: ["protocol", "server"],
  sql: ["protocol", "server"],
  llm: ["protocol", "client", "server"]
}
const withoutNode = ["protocol", "client", "browser", "inspector"]

const importDirections = Object.entries(mayImport).map(([name, allowed]) => ({
  files: [`packages/${name}/src/**`],
  rules: {
    "no-restricted-imports": ["error", {
      patterns: [
        {
          group: [`${scope}/*`, ...["core", ...allowed].map((other) => `!${scope}/${other}`)],
          message: "Wrong import direction."
        },
        { regex: "\\.\\./.*/(src|dist)/", message: "Import another package by its name." },
        ...withoutNode.includes(name)
          ? [{ group: ["node:*", "@effect/platform-node", "ws"], message: "This package must run in a browser." }]
          : []
      ]
    }]
  }
}))

/** Globals that only compute. */
const pureGlobals = ["Blob", "FormData", "TextDecoder", "TextEncoder", "URL", "URLSearchParams"]
const leaveToShell = "core decides, and a shell does the rest: give a step, or take this as an argument."

const pureCore = {
  files: ["packages/core/src/**"],
  rules: {
    "no-restricted-imports": ["error", {
      patterns: [{ regex: "^(?!\\.|eventsource-parser$)", message: leaveToShell }]
    }],
    "no-restricted-globals": [
      "error",
      ...Object.keys({ ...globals.node, ...globals.browser, globalThis: true, Promise: true })
        .filter((name) => !pureGlobals.includes(name))
        .map((name) => ({ name, message: leaveToShell }))
    ],
    "no-restricted-syntax": [
      "error",
      ...[
        ":function[async=true]",
        "ImportExpression",
        ":matches(NewExpression, CallExpression)[callee.name='Date']",
        "MemberExpression[object.name='Date'][property.name='now']",
        "MemberExpression[object.name='Math'][property.name='random']"
      ].map((selector) => ({ selector, message: leaveToShell }))
    ]
  }
}

export default ts.config(
  { ignores: ["**/dist/", "**/node_modules/", "**/.cache/", "release/"] },
  js.configs.recommended,
  ts.configs.recommended,
  stylistic.configs.customize({
    quotes: "double",
    semi: false,
    commaDangle: "never",
    arrowParens: true,
    braceStyle: "1tbs",
    quoteProps: "as-needed"
  }),
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      "@stylistic/max-len": ["error", { code: 120, ignoreUrls: true }],
      "@stylistic/generator-star-spacing": ["error", {
        before: false,
        after: false,
        named: "after",
        method: "before"
      }],
      "@stylistic/yield-star-spacing": ["error", "after"],
      "@stylistic/operator-linebreak": "off",
      "@stylistic/multiline-ternary": "off",
      "@stylistic/indent": "off",
      "@stylistic/list-style": "off",
      "@stylistic/indent-binary-ops": "off",
      "@stylistic/space-before-function-paren": "off",
      "@typescript-eslint/consistent-type-imports": "error",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }]
    }
  },
  {
    files: ["packages/*/src/**"],
    rules: { "@typescript-eslint/explicit-module-boundary-types": "error" }
  },
  {
    files: ["packages/protocol/src/**", "packages/client/src/**"],
    rules: {
      "no-restricted-globals": [
        "error", "window", "document", "navigator", "localStorage", "indexedDB", "process", "Buffer", "fetch",
        "WebSocket", "setTimeout", "setInterval"
      ]
    }
  },
  {
    files: ["packages/e2e/test/install/commonjs/*.js"],
    rules: { "@typescript-eslint/no-require-imports": "off" }
  },
  ...importDirections,
  pureCore
)
