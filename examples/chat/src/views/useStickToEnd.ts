import { type RefObject, useCallback, useLayoutEffect, useRef, useState } from "react"

interface StickToEnd {
  /** For the element that scrolls. Its first child holds the content. */
  readonly scroller: RefObject<HTMLDivElement | null>
  readonly stuck: boolean
  readonly stick: () => void
}

/** Keeps the end of growing content in view, until the reader scrolls up and for as long as they stay there. */
export const useStickToEnd = (): StickToEnd => {
  const scroller = useRef<HTMLDivElement>(null)
  const position = useRef({ stuck: true, top: 0 })
  const [stuck, setStuck] = useState(true)

  const stick = useCallback(() => {
    const element = scroller.current!
    element.scrollTop = element.scrollHeight
    position.current = { stuck: true, top: element.scrollTop }
    setStuck(true)
  }, [])

  useLayoutEffect(() => {
    const element = scroller.current!
    // Growth also takes the end out of view, so only a move upwards counts as the reader's.
    const look = () => {
      const { clientHeight, scrollHeight, scrollTop } = element
      const atEnd = scrollHeight - scrollTop - clientHeight < 2
      position.current = {
        stuck: atEnd || (position.current.stuck && scrollTop >= position.current.top),
        top: scrollTop
      }
      setStuck(position.current.stuck)
    }
    const sizes = new ResizeObserver(() => {
      look()
      if (position.current.stuck) stick()
    })
    sizes.observe(element)
    sizes.observe(element.firstElementChild!)
    element.addEventListener("scroll", look)
    return () => {
      sizes.disconnect()
      element.removeEventListener("scroll", look)
    }
  }, [stick])

  return { scroller, stuck, stick }
}
