# Builds the release archive and the wheel for each system, tries both, and keeps them as artifacts.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, macos-15, windows-2025]
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install Rust and maturin
        run: |
          rustup toolchain install 1.95 --profile minimal
          rustup default 1.95
          pip install 'maturin>=1.8,<2'
      - name: Build the archive
        run: packages/release
      - name: Build the wheel
        run: packages/release wheel
      - name: Qualify the program and test the wheel
        run: |
          pip install target/dist/*.whl pandas polars pyarrow pytest
          jointfit verify --formats none
          pytest packages/python
      - uses: actions/upload-artifact@v6
        with:
          name: jointfit-${{ matrix.system }}
          path: target/dist/*
