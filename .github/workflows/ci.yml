name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

defaults:
  run:
    shell: bash

jobs:
  check:
    name: Lint, tests and system tests
    runs-on: ubuntu-24.04
    # The system tests mount file systems and make namespaces, and the cross check needs Debian's Rust.
    container:
      image: rust:1-bookworm
      options: --privileged --init
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 20 }
      - uses: actions/setup-go@v6
        with: { go-version: stable, cache: false }
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run

  build:
    name: Build ${{ matrix.platform }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # napi-rs's cross toolchain links against glibc 2.17, so that old distributions can load the binary.
          - { platform: linux-x64-gnu, target: x86_64-unknown-linux-gnu, os: ubuntu-24.04, flags: --use-napi-cross }
          - { platform: linux-arm64-gnu, target: aarch64-unknown-linux-gnu, os: ubuntu-24.04, flags: --use-napi-cross }
          - { platform: linux-x64-musl, target: x86_64-unknown-linux-musl, os: ubuntu-24.04, flags: --cross-compile }
          - { platform: linux-arm64-musl, target: aarch64-unknown-linux-musl, os: ubuntu-24.04, flags: --cross-compile }
          - { platform: darwin-x64, target: x86_64-apple-darwin, os: macos-15 }
          - { platform: darwin-arm64, target: aarch64-apple-darwin, os: macos-15 }
          - { platform: win32-x64-msvc, target: x86_64-pc-windows-msvc, os: windows-2025 }
          - { platform: win32-arm64-msvc, target: aarch64-pc-windows-msvc, os: windows-2025 }
    runs-on: ${{ matrix.os }}
    env:
      MACOSX_DEPLOYMENT_TARGET: '11.0'
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 24 }
      - uses: dtolnay/rust-toolchain@stable
        with: { targets: '${{ matrix.target }}' }
      - if: matrix.flags == '--cross-compile'
        uses: mlugg/setup-zig@v2
        with: { version: 0.14.1 }
      - if: matrix.flags == '--cross-compile'
        run: cargo install --locked cargo-zigbuild
      - run: npm ci --ignore-scripts
      - run: npx napi build --platform --release --no-js --dts target/binding.d.ts --target ${{ matrix.target }} ${{ matrix.flags }} -- --locked
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: graupel.${{ matrix.platform }}.node
          if-no-files-found: error

  test:
    name: Test ${{ matrix.host.platform }} on Node ${{ matrix.node }}
    needs: build
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24]
        host:
          - { platform: linux-x64-gnu, os: ubuntu-24.04 }
          - { platform: linux-arm64-gnu, os: ubuntu-24.04-arm }
          - { platform: linux-x64-musl, os: ubuntu-24.04 }
          - { platform: linux-arm64-musl, os: ubuntu-24.04-arm }
          - { platform: darwin-x64, os: macos-15-intel }
          - { platform: darwin-arm64, os: macos-15 }
          - { platform: win32-x64-msvc, os: windows-2025 }
          - { platform: win32-arm64-msvc, os: windows-11-arm }
    runs-on: ${{ matrix.host.os }}
    env:
      # The binary that was built is the one tested, and the one published.
      TEST: node scripts/build.js --no-native && node __test__/fixtures/smoke.mjs native && npx ava
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v5
        with: { name: '${{ matrix.host.platform }}' }
      - if: ${{ !endsWith(matrix.host.platform, 'musl') }}
        uses: actions/setup-node@v5
        with: { node-version: '${{ matrix.node }}' }
      - if: ${{ !endsWith(matrix.host.platform, 'musl') }}
        run: bash -c "$TEST"
      - if: ${{ endsWith(matrix.host.platform, 'musl') }}
        run: docker run --rm --init --volume "$PWD:/graupel" --workdir /graupel node:${{ matrix.node }}-alpine sh -c "$TEST"

  publish:
    name: Publish
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [check, test]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 24 }
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - run: node scripts/build.js --no-native
      - uses: actions/download-artifact@v5
        with: { path: artifacts }
      - name: Publish with provenance
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
          NPM_CONFIG_PROVENANCE: 'true'
        run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          scripts/release.sh
