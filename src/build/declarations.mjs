// Makes declarations stand alone. The types that TypeBox derives from the server's schemas are written out in full.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, posix } from 'node:path'
import { pathToFileURL } from 'node:url'

// An import would first scan all 9 MB of it for its exports.
const ts = createRequire(import.meta.url)('typescript')

const isSchemas = (path) => path.startsWith('http/schemas/')

/** The text of every file that `entry` leads to, by its path. The schemas' imports count only once they are `plain`. */
function reachable(dist, entry, plain = new Map()) {
  const texts = new Map([[entry, '']])
  for (const path of texts.keys()) {
    texts.set(path, plain.get(path) ?? readFileSync(join(dist, path), 'utf8'))
    if (isSchemas(path) && !plain.has(path)) continue
    for (const { fileName } of ts.preProcessFile(texts.get(path)).importedFiles) {
      if (!fileName.startsWith('.')) throw new Error(`The client's types must not need ${fileName}, as ${path} does.`)
      const target = posix.join(posix.dirname(path), fileName.replace(/\.js$/, '.d.ts'))
      if (!texts.has(target)) texts.set(target, '')
    }
  }
  return texts
}

const variantsOf = (schema) => (schema ? [schema, ...(schema.anyOf ?? []).flatMap(variantsOf)] : [])
const inVariants = (schema, pick) => variantsOf(schema).map(pick).find(Boolean)

function comment(schema, indent) {
  const description = inVariants(schema, (variant) => variant.description)
  return description ? `${indent}/** ${description.replaceAll('*/', '*\\/')} */\n` : ''
}

/** The compiler says what `type` is. `schema` only lends its descriptions. */
function spell(checker, type, schema, indent = '') {
  const { name = '__type', declarations } = type.aliasSymbol ?? type.symbol ?? {}
  // What has a name in these folders keeps it, and only such types refer to themselves.
  const home = /\/dist\/((common|patch)\/[\w/-]+)\.d\.ts$/.exec(declarations?.[0].getSourceFile().fileName)?.[1]
  if (home && name !== '__type') return `import('../../${home}.js').${name}`
  if (type.isUnion()) {
    const members = type.types.map((member) => spell(checker, member, schema, indent))
    // The compiler spreads `Json | undefined` into its members.
    const json = members.find((member) => member.endsWith('.Json[]'))
    if (json && members.some((member) => member.endsWith('.JsonObject'))) return json.slice(0, -2)
    return members.join(' | ').replace('false | true', 'boolean')
  }
  if (checker.isArrayType(type)) {
    const items = inVariants(schema, (variant) => variant.items)
    const [item] = checker.getTypeArguments(type)
    const text = spell(checker, item, items, indent)
    return `${name === 'ReadonlyArray' ? 'readonly ' : ''}${text.includes(' | ') ? `(${text})` : text}[]`
  }
  if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type)
  const inner = `${indent}  `
  const members = type.getProperties().map((member) => {
    const own = inVariants(schema, (variant) => variant.properties?.[member.name])
    const key = /^\w+$/.test(member.name) ? member.name : JSON.stringify(member.name)
    const mark = member.flags & ts.SymbolFlags.Optional ? '?' : ''
    const text = spell(checker, checker.getTypeOfSymbol(member), own, inner).replace(/^undefined \| /, '')
    return `${comment(own, inner)}${inner}${key}${mark}: ${text}\n`
  })
  const rest = type.getStringIndexType()
  if (rest) members.push(`${inner}[key: string]: ${spell(checker, rest, undefined, inner)}\n`)
  return `{\n${members.join('')}${indent}}`
}

async function plainTypes(program, file) {
  const checker = program.getTypeChecker()
  const schemas = await import(pathToFileURL(file.replace(/\.d\.ts$/, '.js')).href)
  const aliases = program
    .getSourceFile(file)
    .statements.filter((statement) => ts.isTypeAliasDeclaration(statement) && !statement.typeParameters)
    .map(({ name, type }) => {
      const schema = schemas[/typeof (\w+)/.exec(type.getText())?.[1]]
      return `${comment(schema, '')}export type ${name.text} = ${spell(checker, checker.getTypeAtLocation(name), schema)}\n`
    })
  return aliases.join('\n')
}

/** Copies the declarations that `entry` needs from `dist` to `target`. */
export async function copyDeclarations(dist, entry, target) {
  const schemas = [...reachable(dist, entry).keys()].filter(isSchemas)
  const options = { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [] }
  const host = ts.createCompilerHost(options, true)
  // The schemas' files mention the database's libraries, which would take seconds to read.
  const { fileExists } = host
  host.fileExists = (path) => !/node_modules\/(drizzle-orm|postgres|fastify|@types)\//.test(path) && fileExists(path)
  const program = ts.createProgram(
    schemas.map((path) => join(dist, path)),
    options,
    host,
  )
  const plain = new Map()
  for (const path of schemas) plain.set(path, await plainTypes(program, join(dist, path)))
  for (const [path, text] of reachable(dist, entry, plain)) {
    mkdirSync(dirname(join(target, path)), { recursive: true })
    writeFileSync(join(target, path), text)
  }
}
