// Builds the page as one HTML text, and writes it into the server's build as a module, which any bundler can follow.
import { build } from "esbuild"
import { createHash } from "node:crypto"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { licencesOf, unlessUpToDate } from "../../.config/bundling.mjs"
import { root } from "../../.config/packages.mjs"

const here = "packages/inspector"
const folder = "packages/server/dist/inspector"

const hashOf = (text) => `sha256-${createHash("sha256").update(text).digest("base64")}`

await unlessUpToDate("inspector", async () => {
  const { metafile, outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [`${here}/src/main.tsx`, `${here}/src/styles/index.css`],
    outdir: folder,
    bundle: true,
    format: "esm",
    target: "es2022",
    jsx: "automatic",
    minify: true,
    legalComments: "none",
    metafile: true,
    write: false,
    // Without the repository's `paths`, the client and its hooks are the builds that users get.
    tsconfigRaw: {}
  })
  const [script, style] = [".js", ".css"].map((ending) => outputFiles.find(({ path }) => path.endsWith(ending)).text)
  if (/<\/script|<!--/i.test(script)) throw new Error("The inspector's script would break out of its element.")
  const inputs = Object.keys(metafile.inputs)
  const licences = `${licencesOf(inputs)}\n\n${readFileSync(`${root}packages/promise/dist/LICENSES.txt`, "utf8")}`
  const html = readFileSync(`${root}${here}/index.html`, "utf8")
    .replace("</style>", () => `${style}</style>`)
    .replace("</script>", () => `${script}</script>\n<!--\n${licences}-->`)

  const lines = Object.entries({ html, scriptHash: hashOf(script), styleHash: hashOf(style) })
    .map(([name, text]) => `export const ${name} = ${JSON.stringify(text)}\n`)
  mkdirSync(root + folder, { recursive: true })
  writeFileSync(`${root}${folder}/page.js`, lines.join(""))
  return { read: [...inputs, `${here}/index.html`], written: [`${folder}/page.js`] }
})
