// Finds the relative links and anchors of Markdown pages that lead nowhere, as GitHub would follow them.
import Slugger from "github-slugger"
import { marked } from "marked"
import { existsSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"

/** A page's links, and the anchors of its headings. Code holds neither. */
const read = (file) => {
  const text = readFileSync(file, "utf8")
  const slugger = new Slugger()
  const links = []
  const anchors = new Set()
  marked.walkTokens(marked.lexer(text), (token) => {
    if (token.type === "link" || token.type === "image") links.push(token.href)
    if (token.type === "heading") anchors.add(slugger.slug(token.text.replace(/\[(.*?)\]\(.*?\)/g, "$1")))
  })
  return { text, links, anchors }
}

const problemOf = (file, link) => {
  const [path, anchor] = link.split("#").map(decodeURIComponent)
  const target = path === "" ? file : join(dirname(file), path)
  if (!existsSync(target)) return "no such file"
  if (anchor !== undefined && target.endsWith(".md") && !read(target).anchors.has(anchor)) return "no such heading"
}

/** One line for each broken link of a page. Links to other sites are not followed. */
export const brokenLinks = (root, page) => {
  const file = join(root, page)
  const { links, text } = read(file)
  return [...new Set(links)].filter((link) => !URL.canParse(link)).flatMap((link) => {
    const problem = problemOf(file, link)
    const line = text.slice(0, text.indexOf(`(${link})`)).split("\n").length
    return problem ? [`${page}:${line}: ${link}: ${problem}`] : []
  })
}
