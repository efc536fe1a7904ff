const CHUNK_SIZE = 1000

/** Repeats a statement that handles up to `size` rows until it runs out, so that no lock is held for long. */
export async function inChunks(statement: (size: number) => PromiseLike<{ count: number }>): Promise<void> {
  while ((await statement(CHUNK_SIZE)).count >= CHUNK_SIZE);
}
