// The build derives these declarations, with their docs, from src/index.ts.
export * from './dist/types/index.js'
