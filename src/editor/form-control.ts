/** So that a server can import the editor, where it does nothing. */
const Base = (globalThis.HTMLElement ?? class {}) as typeof HTMLElement

/** What an input has, for an element of one's own. */
export class FormControl extends Base {
  static formAssociated = true

  protected readonly internals = this.attachInternals()
  private customError = ''
  private own: [flags: ValidityStateFlags, message: string, anchor?: HTMLElement] = [{}, '']

  get form(): HTMLFormElement | null {
    return this.internals.form
  }

  /** A framework sets an attribute through the property of its name. */
  set form(id: HTMLFormElement | string | null) {
    this.reflect('form', typeof id === 'string' ? id : null)
  }

  get name(): string {
    return this.getAttribute('name') ?? ''
  }

  set name(name: string) {
    this.reflect('name', name)
  }

  get defaultValue(): string {
    return this.getAttribute('value') ?? ''
  }

  set defaultValue(value: string) {
    this.reflect('value', value)
  }

  get disabled(): boolean {
    return this.hasAttribute('disabled')
  }

  set disabled(isOn: boolean) {
    this.toggle('disabled', isOn)
  }

  get required(): boolean {
    return this.hasAttribute('required')
  }

  set required(isOn: boolean) {
    this.toggle('required', isOn)
  }

  get type(): string {
    return this.localName
  }

  get labels(): NodeList {
    return this.internals.labels
  }

  get validity(): ValidityState {
    return this.internals.validity
  }

  get validationMessage(): string {
    return this.internals.validationMessage
  }

  get willValidate(): boolean {
    return this.internals.willValidate
  }

  checkValidity(): boolean {
    return this.internals.checkValidity()
  }

  reportValidity(): boolean {
    return this.internals.reportValidity()
  }

  setCustomValidity(message: string): void {
    this.customError = String(message)
    this.setOwnValidity(...this.own)
  }

  protected setOwnValidity(flags: ValidityStateFlags, message: string, anchor?: HTMLElement): void {
    this.own = [flags, message, anchor]
    const place = anchor?.isConnected ? anchor : undefined
    this.internals.setValidity({ ...flags, customError: this.customError !== '' }, this.customError || message, place)
  }

  protected reflect(attribute: string, value: string | null | undefined): void {
    if (value === null || value === undefined) this.removeAttribute(attribute)
    else this.setAttribute(attribute, value)
  }

  /** A template gives '' for an attribute with no value. */
  protected toggle(attribute: string, isOn: unknown): void {
    this.toggleAttribute(attribute, isOn === '' || Boolean(isOn))
  }

  /** A property that was set before the element was defined hides the class's own. */
  protected adoptProperties(names: readonly string[]): void {
    for (const name of names.filter((name) => Object.hasOwn(this, name))) {
      const value = Reflect.get(this, name)
      Reflect.deleteProperty(this, name)
      Reflect.set(this, name, value)
    }
  }
}
