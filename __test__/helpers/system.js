import { existsSync, readdirSync } from 'node:fs'
import { delimiter, join } from 'node:path'

const missing = (what, debianPackage) =>
  new Error(`${what} was not found. Install the Debian package "${debianPackage}" to run the system tests.`)

/** The path of a program, or an error that names its package. */
export function program(name, debianPackage) {
  const postgres = '/usr/lib/postgresql'
  const versions = existsSync(postgres) ? readdirSync(postgres).sort((a, b) => b - a) : []
  const folders = [
    ...versions.map((version) => join(postgres, version, 'bin')),
    ...process.env.PATH.split(delimiter),
    '/usr/sbin',
  ]
  const path = folders.map((folder) => join(folder, name)).find(existsSync)
  if (!path) throw missing(name, debianPackage)
  return path
}
