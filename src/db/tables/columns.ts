import { bigint, customType, timestamp } from 'drizzle-orm/pg-core'

/** Text that sorts by its bytes, whatever the database's locale. */
export const bytewise = customType<{ data: string }>({ dataType: () => 'text COLLATE "C"' })
export const whole = (name: string) => bigint(name, { mode: 'number' })
export const time = (name: string) => timestamp(name, { withTimezone: true, precision: 3 })
