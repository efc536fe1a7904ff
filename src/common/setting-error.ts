/** A setting that stops the start. The message names it. */
export class SettingError extends Error {}
