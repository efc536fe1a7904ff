import { type Batch, Sheaf, type StagedEdit } from '../client/index.js'
import type { SheafEditorEventMap } from './events.js'
import { FormControl } from './form-control.js'
import { followFeed } from './shared/follow-feed.js'
import { EditorModel } from './state/model.js'
import { Saver } from './state/saver.js'
import { onSubmit, type Participant, participants } from './submit.js'
import type { EditorTexts } from './texts.js'
import { Translator } from './translator.js'
import { draw, validityOf } from './view/draw.js'

export type ApiKey = string | (() => string | Promise<string>)

const NO_TEXTS: EditorTexts = {}

/** `<sheaf-editor>`. docs/editor.md describes its attributes, methods and events. */
export class SheafEditor extends FormControl {
  static observedAttributes =
    'url collection key api-key apikey fields accept required live stage value layout lang'.split(' ')
  /** For every editor that has no `texts` of its own. */
  static texts = NO_TEXTS
  /** The server of an editor that has no `url`. */
  static url = '/'

  private readonly root = this.attachShadow({ mode: 'open', delegatesFocus: true })
  private parts: { model: EditorModel; saver: Saver } | undefined
  private givenKey: ApiKey | undefined
  private givenTexts: EditorTexts | undefined
  /** A `value` that has been set, and not yet opened. */
  private wanted: string | undefined
  private translator: Translator | undefined
  private listening: AbortController | undefined
  private following: AbortController | undefined
  private isLeaving = false
  /** It began to load in this very turn, so with every key that has been set. */
  private isFresh = false
  private readonly participant: Participant = {
    form: () => (!this.parts || this.matches(':disabled') ? null : this.form),
    isStaging: () => this.hasAttribute('stage'),
    isSettled: () => {
      const { isSaving, busy, draft } = (this.parts as { model: EditorModel }).model
      return this.hasAttribute('stage') ? this.value !== '' : !this.dirty && !isSaving && !(busy && draft)
    },
    settle: async () =>
      this.hasAttribute('stage') ? Boolean(await this.stage()) : Boolean(await this.save()) || !this.dirty,
    leave: () => {
      this.isLeaving = true
      this.parts?.saver.stop()
      this.parts?.model.stash.clear()
    },
  }

  declare addEventListener: (<Name extends keyof SheafEditorEventMap>(
    name: Name,
    listener: (event: SheafEditorEventMap[Name]) => unknown,
    options?: boolean | AddEventListenerOptions,
  ) => void) &
    HTMLElement['addEventListener']

  /** Set as a property, the key stays out of the page's markup. A function is asked before each request. */
  get apiKey(): ApiKey | undefined {
    return this.givenKey
  }

  set apiKey(key: ApiKey | undefined) {
    // A component makes its function anew whenever it is drawn, which is no new key.
    const isNew = typeof key !== 'function' || typeof this.givenKey !== 'function'
    this.givenKey = key
    this.updateSoon(isNew)
  }

  get texts(): EditorTexts {
    return this.givenTexts ?? SheafEditor.texts
  }

  set texts(texts: EditorTexts | undefined) {
    this.givenTexts = texts
    this.updateSoon()
  }

  /** With `stage`, the id of a staged edit that holds just what is shown. Otherwise the collection's version. */
  get value(): string {
    const model = this.parts?.model
    return this.hasAttribute('stage') ? (this.wanted ?? model?.value ?? '') : String(model?.version ?? '')
  }

  set value(id: string | null | undefined) {
    const model = this.parts?.model
    const isShown = id ? id === model?.staged?.id : !model?.staged
    this.wanted = isShown ? undefined : (id ?? '')
    this.updateSoon()
  }

  get dirty(): boolean {
    return this.parts?.model.isDirty ?? false
  }

  /** Stages what is shown, and sets `value`. It resolves to undefined if that failed, and the editor says why. */
  get stage(): () => Promise<StagedEdit | undefined> {
    return async () => {
      this.update()
      return this.parts?.saver.stage()
    }
  }

  /** A framework sets the attribute through the property of its name, which must not take the method away. */
  set stage(isOn: boolean | (() => unknown)) {
    this.toggle('stage', isOn)
  }

  async save(): Promise<Batch | undefined> {
    return this.parts?.saver.save()
  }

  /** Drops unsaved edits, and shows the present version. */
  async reload(): Promise<void> {
    await this.parts?.model.discard()
  }

  connectedCallback(): void {
    this.adoptProperties('apiKey texts value stage name disabled required defaultValue'.split(' '))
    this.listening = new AbortController()
    const { signal } = this.listening
    addEventListener('beforeunload', (event) => this.dirty && !this.isLeaving && event.preventDefault(), { signal })
    addEventListener('pagehide', () => this.parts?.model.stash.flush(), { signal })
    addEventListener('online', () => this.parts?.model.uploads.resume(), { signal })
    // On the way down, so that the page's own listeners see only a submit whose files are ready.
    this.getRootNode().addEventListener('submit', onSubmit, true)
    participants.add(this.participant)
    this.updateSoon()
  }

  disconnectedCallback(): void {
    this.listening?.abort()
    participants.delete(this.participant)
    this.follow()
    // Later, since it may only be moving in the page.
    queueMicrotask(() => this.isConnected || this.parts?.model.setPaused(true))
  }

  attributeChangedCallback(name: string, _before: string | null, value: string | null): void {
    if (name === 'value') this.value = value
    if (name === 'apikey' && value !== null) {
      // React writes the prop so before version 19, and while the element is not defined.
      this.givenKey = value
      this.removeAttribute(name)
    }
    this.updateSoon(name.endsWith('key'))
  }

  formResetCallback(): void {
    void this.parts?.model.discard(this.hasAttribute('stage') ? this.defaultValue : '')
  }

  formDisabledCallback(): void {
    this.redraw()
  }

  formAssociatedCallback(): void {
    this.updateSoon()
  }

  /** So that attributes and properties that are set together take effect together. */
  private updateSoon(hasNewKey = false): void {
    queueMicrotask(() => this.update(hasNewKey))
  }

  private update(hasNewKey = false): void {
    const id = this.getAttribute('collection')
    if (!this.isConnected || !id) return
    const key = async (): Promise<string> =>
      (typeof this.givenKey === 'function' ? await this.givenKey() : this.givenKey) ??
      this.getAttribute('api-key') ??
      this.getAttribute('key') ??
      ''
    const sheaf = new Sheaf({ url: this.getAttribute('url') ?? SheafEditor.url, key, retries: 3 })
    const value = this.hasAttribute('stage') ? this.wanted : undefined
    const model = this.parts?.model
    this.wanted = undefined
    if (model?.collection.id !== id || model.sheaf.url !== sheaf.url) {
      model?.setPaused(true)
      void this.begin(sheaf, id)
        .load(value)
        .then(() => this.follow())
    } else if (value !== undefined) void model.discard(value)
    else if (hasNewKey && !model.draft && !this.isFresh) void model.retryLoad().then(() => this.follow())
    else if (model.draft) {
      model.setPaused(false)
      this.follow()
    }
    this.redraw()
  }

  private begin(sheaf: Sheaf, id: string): EditorModel {
    const model: EditorModel = new EditorModel(sheaf, id, this.name, {
      redraw: () => this.redraw(),
      emit: (name, detail) => {
        if (this.parts?.model !== model) return
        if (name === 'change') this.isLeaving = false
        // Its listeners may read `value`.
        this.redraw()
        this.dispatchEvent(new CustomEvent(`sheaf-${name}`, { detail, bubbles: true, composed: true }))
      },
      isPrivate: () => this.hasAttribute('private'),
      isStaging: () => this.hasAttribute('stage'),
    })
    this.following?.abort()
    this.parts = { model, saver: new Saver(model) }
    this.isFresh = true
    queueMicrotask(() => {
      this.isFresh = false
    })
    return model
  }

  private follow(): void {
    const { parts } = this
    const isWanted = this.isConnected && this.hasAttribute('live')
    if (!isWanted) this.following?.abort()
    if (!isWanted || !parts || (this.following && !this.following.signal.aborted)) return
    const following = new AbortController()
    this.following = following
    const { model, saver } = parts
    const follower = {
      since: () => model.version,
      onVersion: (version: number) => saver.idle.then(() => model.noteVersion(version)),
      onEnd: () => following.abort(),
    }
    followFeed(model.collection, follower, following.signal)
  }

  private redraw(): void {
    if (!this.parts) return
    const lang = this.closest('[lang]')?.getAttribute('lang') ?? document.documentElement.lang
    if (this.translator?.texts !== this.texts || this.translator.lang !== lang)
      this.translator = new Translator(this.texts, lang)
    const editor = draw(this, this.root, { ...this.parts, translator: this.translator })
    this.internals.setFormValue(this.value || this.hasAttribute('stage') ? this.value : null)
    this.setOwnValidity(...validityOf(editor, this.root))
  }
}
