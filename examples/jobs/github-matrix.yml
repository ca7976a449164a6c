# Runs the chain 'embeddings' on a matrix of runners, which share only the data remote 'team'.
# It does one round. For a chain with several steps of code, repeat 'prepare' and 'shard' for each.
# A matrix has at most 256 jobs, so that is the most for --shards.
name: Embed
on: workflow_dispatch
permissions:
  contents: read
concurrency: embeddings
env:
  AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
  AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
  GIT_AUTHOR_NAME: github-actions
  GIT_AUTHOR_EMAIL: github-actions@users.noreply.github.com
  GIT_COMMITTER_NAME: github-actions
  GIT_COMMITTER_EMAIL: github-actions@users.noreply.github.com
jobs:
  prepare:
    runs-on: ubuntu-latest
    permissions:
      contents: write # If no row lacks a result, this saves the version.
    outputs:
      job: ${{ steps.cut.outputs.job }}
      shards: ${{ steps.cut.outputs.shards }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The tags name the inputs and the earlier results.
      - name: Install
        run: npm ci # With gto-ts in package.json, every job has the same release.
      - id: cut
        run: |
          npx gto job prepare embeddings --shards 4 --via team --push --json > "$RUNNER_TEMP/runs.json"
          node -e '
            const { job } = require(process.argv[1]).find((run) => run.job) ?? {};
            if (job) console.log(`job=${job.id}\nshards=${JSON.stringify(job.missing)}`);
          ' "$RUNNER_TEMP/runs.json" >> "$GITHUB_OUTPUT"
  shard:
    needs: prepare
    if: needs.prepare.outputs.job != ''
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        index: ${{ fromJSON(needs.prepare.outputs.shards) }}
    steps:
      - uses: actions/checkout@v4
      - name: Install
        run: npm ci
      - run: npx gto job run "$JOB" "$INDEX" --via team
        env:
          JOB: ${{ needs.prepare.outputs.job }}
          INDEX: ${{ matrix.index }}
  gather:
    needs: [prepare, shard]
    # Also after a shard has failed, to say why. And GitHub drops an output that looks like a secret, which must not pass for success.
    if: ${{ !cancelled() && needs.prepare.result == 'success' }}
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - name: Install
        run: npm ci
      - run: npx gto job gather embeddings --via team --push
