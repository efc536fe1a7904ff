import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { Field } from '../parts/controls.js'
import { useSubmit } from '../parts/dialog.js'
import { href } from '../router.js'
import { signIn } from '../session.js'

export function SignIn({ hasLapsed }: { hasLapsed: boolean }): VNode {
  const input = useRef<HTMLInputElement>(null)
  const { onSubmit, isBusy, failure } = useSubmit((data) => signIn(String(data.get('key')).trim()))
  useLayoutEffect(() => {
    document.title = 'Sign in · Sheaf'
    input.current?.focus()
  }, [])
  return (
    <main class="sign-in">
      <form class="card stack" method="post" onSubmit={onSubmit}>
        <img src={href('icon.svg')} alt="" />
        <h1>Sign in to Sheaf</h1>
        {hasLapsed && !failure && <p class="notice warning">Your key has stopped working. Sign in to carry on.</p>}
        <Field label="Key" hint="It is kept in this tab only.">
          <input ref={input} class="input" name="key" type="password" autocomplete="current-password" required />
        </Field>
        {failure}
        <button type="submit" class="button primary" aria-disabled={isBusy}>
          Sign in
        </button>
      </form>
    </main>
  )
}
