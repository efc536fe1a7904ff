import { type Facts, path } from './facts.js'

const METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options']

/** The facts of an OpenAPI document. How it spells them, with references or unions, makes no difference. */
export function apiFacts(document): Facts {
  const offers = new Set<string>()
  const demands = new Set<string>()
  const resolve = (node) =>
    node.$ref
      ? resolve(
          node.$ref
            .split('/')
            .slice(1)
            .reduce((parent, key) => parent[key], document),
        )
      : node

  function alternatives(node) {
    const schema = resolve(node)
    const union = schema.anyOf ?? schema.oneOf ?? schema.allOf
    return union ? [schema, ...union.flatMap(alternatives)] : [schema]
  }

  function addSchemas(at, nodes, isInput, enclosing = []) {
    offers.add(at)
    // A schema may contain itself.
    const schemas = nodes.flatMap(alternatives).filter((schema) => !enclosing.includes(schema))
    const descend = (step, inner) => addSchemas(path(at, step), inner, isInput, [...enclosing, ...schemas])
    for (const schema of schemas) {
      for (const type of [schema.type ?? [], schema.nullable ? 'null' : []].flat()) offers.add(path(at, `type ${type}`))
      for (const value of schema.enum ?? ('const' in schema ? [schema.const] : []))
        offers.add(path(at, `value ${JSON.stringify(value)}`))
      if ('default' in schema) offers.add(path(at, `default ${JSON.stringify(schema.default)}`))
    }
    const items = schemas.flatMap((schema) => schema.items ?? [])
    if (items.length) descend('[]', items)
    const objects = schemas.filter((schema) => schema.properties)
    for (const name of new Set(objects.flatMap(({ properties }) => Object.keys(properties)))) {
      descend(
        name,
        objects.flatMap(({ properties }) => properties[name] ?? []),
      )
      if (!objects.every(({ required }) => required?.includes(name))) continue
      if (isInput) demands.add(path(at, name))
      else offers.add(path(at, name, 'always there'))
    }
  }

  function addContent(at, content, isInput) {
    for (const [type, { schema = {} }] of Object.entries(content ?? {})) addSchemas(path(at, type), [schema], isInput)
  }

  function addOperation(route, { parameters = [], requestBody, responses = {}, security = document.security }) {
    offers.add(route)
    if (!security?.length || security.some((scheme) => !Object.keys(scheme).length))
      offers.add(path(route, 'needs no key'))
    for (const { in: place, name, required, schema = {} } of parameters.map(resolve)) {
      if (place === 'path') continue
      const at = path(route, `${place} ${place === 'header' ? name.toLowerCase() : name}`)
      addSchemas(at, [schema], true)
      if (required) demands.add(at)
    }
    if (requestBody) {
      const { content, required } = resolve(requestBody)
      addContent(path(route, 'body'), content, true)
      if (required) demands.add(path(route, 'body'))
    }
    for (const [status, response] of Object.entries(responses)) {
      const { content, headers = {} } = resolve(response)
      offers.add(path(route, status))
      for (const name of Object.keys(headers)) offers.add(path(route, status, `header ${name.toLowerCase()}`))
      addContent(path(route, status), content, false)
    }
  }

  for (const [url, item] of Object.entries(document.paths))
    for (const method of METHODS.filter((name) => item[name]))
      addOperation(`${method.toUpperCase()} ${url.replace(/\{.*?\}/g, '{}')}`, item[method])
  return { offers: [...offers], demands: [...demands] }
}
