import { memo, type ReactNode, useRef } from "react"
import ReactMarkdown, { type Components } from "react-markdown"
import rehypeHighlight from "rehype-highlight"
import remarkGfm from "remark-gfm"
import { CopyButton } from "./controls.js"

const Link = ({ children, href }: { children?: ReactNode, href?: string | undefined }): ReactNode =>
  href ? <a href={href} target="_blank" rel="noreferrer">{children}</a> : children

const CodeBlock = ({ children }: { children?: ReactNode }): ReactNode => {
  const code = useRef<HTMLPreElement>(null)
  return (
    <div className="code">
      <pre ref={code} tabIndex={0}>{children}</pre>
      <CopyButton label="Copy the code" text={() => code.current?.textContent ?? ""} />
    </div>
  )
}

const components: Components = {
  a: Link,
  pre: CodeBlock,
  // A model can be talked into putting the conversation in an image's address, so none is loaded.
  img: ({ alt, src }) => <Link href={src}>{`Image: ${alt || "untitled"}`}</Link>
}

/** The library shows HTML as text, and empties an address that could run code. */
export const Markdown = memo(({ text }: { text: string }): ReactNode => (
  <ReactMarkdown remarkPlugins={[remarkGfm]} rehypePlugins={[rehypeHighlight]} components={components}>
    {text}
  </ReactMarkdown>
))
