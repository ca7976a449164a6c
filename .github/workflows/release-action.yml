# Moves the v1 tag, which users of the Action name, to a commit that holds the bundle.
name: Release the Action
on:
  workflow_dispatch:
  release:
    types: [released]
permissions:
  contents: write
jobs:
  release:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: npm ci
      - run: npm test
      - name: Commit the bundle behind v1
        run: |
          git config user.name 'github-actions[bot]'
          git config user.email '41898282+github-actions[bot]@users.noreply.github.com'
          npx tsx scripts/release-action.ts v1
          git push --force origin refs/tags/v1
