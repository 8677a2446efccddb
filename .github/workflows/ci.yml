name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * *"

permissions:
  contents: read

jobs:
  checks:
    if: github.event_name != 'schedule'
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    runs-on: ubuntu-latest
    container: python:${{ matrix.python }}-bookworm # Debian has Chromium and Quantum ESPRESSO as plain packages
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  aiida-main:
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    container: python:3.13-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: make .venv/.developer
      - run: .venv/bin/pip install --upgrade "aiida-core @ git+https://github.com/aiidateam/aiida-core@main"
      - run: bash .ci/run
