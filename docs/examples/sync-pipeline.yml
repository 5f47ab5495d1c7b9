# A GitHub Actions workflow that plans on a pull request, and applies that same plan when it is merged.
# The runner has jc and gh installed, and keeps jc's state folder, where the logs and the jobs are.
name: jumpcloud

on:
  pull_request:
    branches: [main]
    types: [opened, reopened, synchronize, closed]
    paths: ["jumpcloud/**"]

permissions:
  contents: read
  statuses: write

env:
  GH_TOKEN: ${{ github.token }}
  HEAD_SHA: ${{ github.event.pull_request.head.sha }}
  PULL_REQUEST: ${{ github.event.pull_request.html_url }}

jobs:
  plan:
    if: github.event.action != 'closed'
    # A pull request can change this file, so give this job a machine of its own and a key that can only read.
    runs-on: [self-hosted, jumpcloud-plan]
    steps:
      - uses: actions/checkout@v4
      - name: Plan, and note the digest on the commit
        shell: bash
        env:
          JC_API_KEY: ${{ secrets.JC_READ_ONLY_KEY }}
        run: |
          code=0
          jc sync jumpcloud --prune --plan 2> plan.txt || code=$?
          sed 's/^/    /' plan.txt | tee -a "$GITHUB_STEP_SUMMARY"
          test "$code" = 10
          digest=$(sed -n 's/^  Digest: \([0-9a-f]\{64\}\)$/\1/p' plan.txt)
          gh api "repos/$GITHUB_REPOSITORY/statuses/$HEAD_SHA" -f state=success -f context=jc/plan -f description="$digest"

  apply:
    if: github.event.pull_request.merged
    runs-on: [self-hosted, jumpcloud-apply]
    # Keep the key that can write in an environment which only main may use.
    environment: jumpcloud
    concurrency: jumpcloud
    steps:
      - uses: actions/checkout@v4
      - name: Apply the plan that was reviewed
        shell: bash
        env:
          JC_API_KEY: ${{ secrets.JC_API_KEY }}
        run: |
          digest=$(gh api "repos/$GITHUB_REPOSITORY/commits/$HEAD_SHA/status" --jq '.statuses[] | select(.context == "jc/plan") | .description')
          jc sync jumpcloud --prune --expect "$digest" --force --reason "$PULL_REQUEST"
