// The build puts `web.ts` in this file's place for browsers and edge runtimes. The two export the same names.
export * from './node.js'
