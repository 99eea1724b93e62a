import { setBounded } from "../bounded.js"

const memoryEntries = 100_000

/** Texts under keys. It keeps the 100,000 written last, so abandoned tasks cannot fill the heap. */
export class MemoryStore {
  private readonly entries = new Map<string, string>()

  load(key: string): string | undefined {
    return this.entries.get(key)
  }

  save(key: string, text: string): void {
    setBounded(this.entries, key, text, memoryEntries)
  }

  clear(key: string): void {
    this.entries.delete(key)
  }
}
