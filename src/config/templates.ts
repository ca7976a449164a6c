// What `gto init` writes.

export const SETTINGS_TEMPLATE = `# Settings shared with Python GTO, which fails on any key that it does not know.
# Settings of gto-ts alone are in gto.yaml.

# Allow only these stages and types. Without a list, any is allowed.
# stages: [dev, staging, prod]
# types: [model, dataset]

# The file that describes the artifacts.
INDEX: artifacts.yaml
`;

export const PROJECT_TEMPLATE = `# Settings of gto-ts. Commit this file; it never holds secrets.

# Where 'gto push' sends data. The first remote is the default. 'gto remote add' edits this.
# remotes:
#   origin: s3://bucket/prefix

# Where data is kept on this machine. The default is .git/gto/store.
# store: ~/gto-store

# What a version must satisfy to be given a stage.
# policy:
#   prod:
#     after: staging
#     metrics: {accuracy: ">= 0.9"}

# What each task of 'gto run --on NAME' asks of Slurm. '--on slurm' needs no entry.
# clusters:
#   gpu:
#     partition: gpu
#     gpus: 1
#     time: 2h
#     setup: module load cuda
`;

export const ANNOTATION_TEMPLATE = `# What each artifact is, and where it lies. 'gto snapshot' and 'gto annotate' edit this file.
#
# weather:
#   type: dataset
#   path: data/weather
#   description: Daily readings from every station
#   labels: [public]
`;

export const WORKFLOW_FILE = ".github/workflows/gto.yml";

export const ACTION_DIRECTORY = ".github/actions/gto";

/** `uses` names the Action. */
export function workflowTemplate(uses: string): string {
  return `# Runs for every pushed tag, as this file is at the tagged commit. GitHub starts no workflow for a tag that was
# pushed with GITHUB_TOKEN, or for a push of more than three tags; 'gto push' sends three at a time.
name: gto
on:
  push:
    tags: ['**'] # '*' would miss names that contain a slash
permissions:
  contents: read
jobs:
  event:
    runs-on: ubuntu-latest
    outputs:
      event: \${{ steps.gto.outputs.event }}
      name: \${{ steps.gto.outputs.name }}
      stage: \${{ steps.gto.outputs.stage }}
      current: \${{ steps.gto.outputs.current }}
    steps:
      - uses: actions/checkout@v4
      - id: gto
        uses: ${uses}
  deploy:
    needs: event
    if: needs.event.outputs.event == 'assignment' && needs.event.outputs.stage == 'prod' && needs.event.outputs.current == 'true'
    runs-on: ubuntu-latest
    # One deployment at a time. GitHub cancels a waiting job when another arrives, even an older one,
    # so each deploys whatever holds the stage when its turn comes.
    concurrency:
      group: deploy-\${{ needs.event.outputs.name }}#\${{ needs.event.outputs.stage }}
      cancel-in-progress: false
    steps:
      - uses: actions/checkout@v4
      - id: gto
        uses: ${uses}
        with:
          spec: \${{ needs.event.outputs.name }}#\${{ needs.event.outputs.stage }}
          pull: false # true delivers the version's data; give the step the bucket's credentials then
          show: false
          history: false
      - name: Deploy
        if: steps.gto.outputs.current == 'true'
        env:
          NAME: \${{ steps.gto.outputs.name }}
          VERSION: \${{ steps.gto.outputs.version }}
        run: echo "Deploy $NAME $VERSION here"
`;
}
