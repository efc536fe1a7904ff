import { render } from 'preact'
import { type Batch, Sheaf } from '../client/index.js'
import styles from './editor.css'
import { EditorModel } from './model.js'
import { followFeed } from './shared/follow-feed.js'
import theme from './shared/theme.css'
import { View } from './view.js'

// A constructed sheet needs no 'unsafe-inline' in the page's content security policy.
const sheet = new CSSStyleSheet()
sheet.replaceSync(theme + styles)

/** `<sheaf-editor>`. docs/editor.md describes its attributes, methods and events. */
export class SheafEditor extends HTMLElement {
  static formAssociated = true
  static observedAttributes = ['url', 'collection', 'key', 'api-key', 'fields', 'accept', 'required', 'live']

  /** Set as a property, the key stays out of the page's markup. A function is asked before each request. */
  declare apiKey: string | (() => string | Promise<string>) | undefined
  private readonly internals = this.attachInternals()
  private readonly root = this.attachShadow({ mode: 'open' })
  private model: EditorModel | undefined
  private listening: AbortController | undefined
  private following: AbortController | undefined

  get dirty(): boolean {
    return this.model?.isDirty ?? false
  }

  async save(): Promise<Batch | undefined> {
    return this.model?.save()
  }

  /** Drops unsaved edits, and shows the present version. */
  async reload(): Promise<void> {
    await this.model?.discard()
  }

  connectedCallback(): void {
    this.root.adoptedStyleSheets = [sheet]
    this.listening = new AbortController()
    const { signal } = this.listening
    addEventListener('beforeunload', (event) => this.dirty && event.preventDefault(), { signal })
    // On the way down, so that the page's own listeners see only a submit whose files are saved.
    this.getRootNode().addEventListener('submit', (event) => this.saveBeforeSubmit(event as SubmitEvent), {
      signal,
      capture: true,
    })
    queueMicrotask(() => this.update())
  }

  disconnectedCallback(): void {
    this.listening?.abort()
    this.follow()
  }

  attributeChangedCallback(name: string): void {
    // Later, so that attributes and properties that are set together take effect together.
    queueMicrotask(() => this.update(name.endsWith('key')))
  }

  formResetCallback(): void {
    void this.reload()
  }

  formDisabledCallback(): void {
    this.redraw()
  }

  private update(hasNewKey = false): void {
    const collection = this.getAttribute('collection')
    if (!this.isConnected || !collection) return
    const key = async (): Promise<string> =>
      (typeof this.apiKey === 'function' ? await this.apiKey() : this.apiKey) ??
      this.getAttribute('api-key') ??
      this.getAttribute('key') ??
      ''
    const sheaf = new Sheaf({ url: this.getAttribute('url') ?? new URL('..', import.meta.url).href, key, retries: 3 })
    if (this.model?.collection !== collection || this.model.sheaf.url !== sheaf.url) {
      this.model = new EditorModel(sheaf, collection, {
        redraw: () => this.redraw(),
        emit: (name, detail) =>
          this.dispatchEvent(new CustomEvent(`sheaf-${name}`, { detail, bubbles: true, composed: true })),
        isPrivate: () => this.hasAttribute('private'),
      })
      void this.model.load().then(() => this.follow())
    } else if (hasNewKey && this.model.notice && !this.model.rows) void this.model.load().then(() => this.follow())
    else if (this.model.rows) this.follow()
    this.redraw()
  }

  private follow(): void {
    this.following?.abort()
    this.following = new AbortController()
    const { model } = this
    if (!this.isConnected || !model || !this.hasAttribute('live')) return
    const follower = { since: () => model.version, onVersion: (version: number) => model.noteVersion(version) }
    followFeed(model.sheaf.collection(model.collection), follower, this.following.signal)
  }

  private redraw(): void {
    const { model, internals } = this
    if (!model) return
    const fields = (this.getAttribute('fields') ?? 'caption').split(',').flatMap((field) => field.trim() || [])
    const view = {
      fields,
      accept: this.getAttribute('accept') ?? undefined,
      isDisabled: this.matches(':disabled'),
      isInForm: internals.form !== null,
    }
    render(<View key={model} model={model} {...view} />, this.root)
    internals.setFormValue(model.version === undefined ? null : String(model.version))
    const valueMissing = this.hasAttribute('required') && !model.rows?.draft.entries.length
    internals.setValidity({ valueMissing }, 'Add at least one file.', this.root.querySelector('button') ?? undefined)
  }

  private async saveBeforeSubmit(event: SubmitEvent): Promise<void> {
    const { form } = this.internals
    if (!form || event.target !== form || !(this.dirty || this.model?.progress) || this.matches(':disabled')) return
    event.preventDefault()
    event.stopImmediatePropagation()
    // A second click, while the first is saving, must not submit twice.
    if (!this.model?.progress && (await this.save())) form.requestSubmit(event.submitter)
  }
}

if (!customElements.get('sheaf-editor')) customElements.define('sheaf-editor', SheafEditor)
