name: image
on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
permissions:
  contents: read
jobs:
  image:
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v6
      - name: Build
        run: |
          version=$(python3 -c 'import bidsapp; print(bidsapp.__version__)')
          echo "VERSION=$version" >> "$GITHUB_ENV"
          docker build --tag stimconn --build-arg "VERSION=$version" --build-arg "REVISION=$GITHUB_SHA" \
            --build-arg "SOURCE=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" .
      - run: scripts/smoke_test.sh docker stimconn
      - name: Install Apptainer
        run: |
          sudo add-apt-repository --yes ppa:apptainer/ppa
          sudo apt-get install --yes apptainer
          # Ubuntu 24.04 denies unprivileged user namespaces, which Apptainer runs in.
          sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: apptainer build stimconn.sif docker-daemon:stimconn:latest
      - run: scripts/smoke_test.sh apptainer stimconn.sif
      - name: Publish
        if: startsWith(github.ref, 'refs/tags/v')
        env:
          TOKEN: ${{ github.token }}
          REGISTRY: ${{ vars.IMAGE_REGISTRY }}
        run: |
          test "$GITHUB_REF_NAME" = "v$VERSION"
          image="${REGISTRY:?Set the repository variable IMAGE_REGISTRY}/${GITHUB_REPOSITORY,,}:$VERSION"
          docker login "$REGISTRY" --username "$GITHUB_ACTOR" --password-stdin <<< "$TOKEN"
          docker tag stimconn "$image"
          docker push "$image"
