import { append } from './state.js'
import { until } from './until.js'

export const statuses = ({ results }) => results.map(({ status }) => status)

/** A request of a batch that appends one link. */
export const adding = (id, file, name) => ({
  method: 'PATCH',
  url: `/collections/${id}/files`,
  body: [append({ file, name })],
})

export const submit = (app, json, headers = {}) => app.request('POST', '/batches', { json, headers })
export const submitAsync = (app, json) => submit(app, json, { prefer: 'respond-async' })

/** Polls a batch until `check` holds, by default until it is complete. */
export async function awaitBatch(app, id, check = (batch) => batch.complete) {
  const read = async () => (await app.get(`/batches/${id}`)).body
  await until(`the batch ${id} meets ${check}`, async () => check(await read()))
  return read()
}

/** Makes the write of a link named `gate` wait while the gate is shut, and of one named `slow…` take a while. */
export async function installGate(sql) {
  await sql.unsafe(`
    create table gate (shut boolean);
    create function wait_at_gate() returns trigger language plpgsql as $$ begin
      if new.name like 'slow%' then perform pg_sleep(0.2); end if;
      for tick in 1..1500 loop
        exit when new.name <> 'gate' or not exists (select from gate);
        perform pg_sleep(0.02);
      end loop;
      return new;
    end $$;
    create trigger wait_at_gate before insert on links for each row execute function wait_at_gate()`)
  return { shut: () => sql`insert into gate values (true)`, open: () => sql`delete from gate` }
}
