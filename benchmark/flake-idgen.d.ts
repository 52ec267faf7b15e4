declare module 'flake-idgen' {
  export default class FlakeId {
    next(): Buffer
  }
}
