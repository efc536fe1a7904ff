/** In seconds. */
export const DAY = 86_400
export const TEN_YEARS = 3650 * DAY
