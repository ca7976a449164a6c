# Deploys a model when a tag gives it the stage prod.
name: Deploy
on:
  push:
    tags: ["**"]
permissions:
  contents: read
jobs:
  deploy:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - id: gto
        uses: gto-ts/gto-ts/action@v1
        with:
          pull: true
        env:
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
      - if: steps.gto.outputs.event == 'assignment' && steps.gto.outputs.stage == 'prod'
        # Outputs hold people's text, so they reach the shell as variables and never as part of the script.
        env:
          MODEL: ${{ steps.gto.outputs.path }}
          VERSION: ${{ steps.gto.outputs.version }}
        run: ./deploy.sh "$MODEL" "$VERSION"
