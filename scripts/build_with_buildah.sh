#!/usr/bin/env bash
# Build the image with no Docker engine and no registry, and smoke-test it. Needs root, and Debian's
# buildah and mmdebstrap. Arguments go to `buildah bud`, for example to mount a CA bundle for pip.
set -euo pipefail
cd "$(dirname "$0")/.."
export STORAGE_DRIVER=vfs BUILDAH_ISOLATION=chroot

if ! buildah inspect --type image stimconn-base >/dev/null 2>&1; then
    archive=$(mktemp --suffix .tar)
    trap 'rm -f "$archive"' EXIT
    mmdebstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$archive" \
        ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
    base=$(buildah from scratch)
    buildah add --quiet "$base" "$archive" /
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
    buildah commit --quiet --rm "$base" stimconn-base
fi
buildah bud --pull-never --build-arg BASE=stimconn-base --build-arg "REVISION=$(git rev-parse HEAD)" \
    --build-arg "VERSION=$(python3 -c 'import bidsapp; print(bidsapp.__version__)')" "$@" --tag stimconn .
scripts/smoke_test.sh buildah stimconn
