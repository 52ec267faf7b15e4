#!/usr/bin/env bash
# Publishes the eight platform packages and then the main one, to the registry that npm is set to.
# It expects a built dist/ and the eight binaries in artifacts/, and rewrites the manifests in place.
set -euo pipefail
cd "$(dirname "$0")/.."

npx napi artifacts --output-dir artifacts
for folder in npm/*/; do cp LICENSE "$folder"; done

# Provenance must name the repository that built the package.
if [[ -n ${GITHUB_REPOSITORY:-} ]]; then
  for folder in . npm/*/; do
    (cd "$folder" && npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git")
  done
fi

# The published package carries no binary and builds nothing. Both are only for installs from source.
rm -f graupel.*.node
npm pkg delete scripts

# This adds the platform packages to optionalDependencies. In git they would break `npm ci` until published.
npx napi pre-publish --tag-style npm --no-gh-release
npm publish --access public
