export const ID_PATTERN = '^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$'
export const SHA256_PATTERN = '^[0-9a-fA-F]{64}$'

/** What each asks for, to follow "must". */
export const PATTERN_IN_WORDS: Record<string, string> = {
  [ID_PATTERN]:
    'start with a letter or a digit, and have at most 128 characters: only ASCII letters, digits, ".", "_" and "-"',
  [SHA256_PATTERN]: 'be 64 hexadecimal digits',
}
