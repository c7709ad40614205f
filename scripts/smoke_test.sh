#!/usr/bin/env bash
# Run both levels on simulated data as a cluster would: no home, no network, read-only input.
# Usage: smoke_test.sh docker|apptainer|buildah IMAGE, or smoke_test.sh local PYTHON
set -euo pipefail
engine=$1 image=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -m 777 "$work/bids" "$work/out"
chmod 755 "$work"
if [ "$engine" = buildah ]; then
    container=$(buildah from --pull-never "$image")
    trap 'buildah rm "$container" >/dev/null; rm -rf "$work"' EXIT
fi

# inside ro|rw PROGRAM ARGUMENT...: an empty PROGRAM stands for the image's entry point.
inside() {
    local mounts=("$work/bids:$work/bids:$1" "$work/out:$work/out") program=$2
    shift 2
    case $engine in
    docker)
        docker run --rm --user "$(id -u):$(id -g)" --network none --read-only --tmpfs /tmp \
            -v "${mounts[0]}" -v "${mounts[1]}" ${program:+--entrypoint "$program"} "$image" "$@" ;;
    apptainer)
        apptainer "$([ -n "$program" ] && echo exec || echo run)" --no-home --net --network none \
            -B "${mounts[0]}" -B "${mounts[1]}" "$image" ${program:+"$program"} "$@" ;;
    buildah)
        # buildah does not apply the entry point itself.
        program=${program:-$(buildah inspect --format '{{index .OCIv1.Config.Entrypoint 0}}' "$container")}
        unshare --net buildah run --user 54321:54321 --env HOME=/nonexistent \
            -v "${mounts[0]}" -v "${mounts[1]}" "$container" -- "$program" "$@" ;;
    local)
        if [ -n "$program" ]; then "$image" "$@"; else "$image" "$(dirname "$0")/../run.py" "$@"; fi ;;
    *)
        echo "Unknown engine: $engine" >&2
        return 64 ;;
    esac
}

inside rw python3 -c 'import sys, pathlib; from bidsapp.simulate.cohort import simulate_cohort
simulate_cohort(pathlib.Path(sys.argv[1]), 1)' "$work/bids"
# An image has only some of its packages' files, so there every method and atlas is tried.
pooled=(ccep hfs) others=(aftereffect) atlases=(HCPMMP1)
[ "$engine" = local ] || pooled+=(crp gamma ccsr delayed timefreq) others+=(pcist) atlases+=(AAL MarsAtlas Brodmann Destrieux)
inside ro "" "$work/bids" "$work/out" participant --strict-validation --quiet --methods "${pooled[@]}" "${others[@]}"
inside ro "" "$work/bids" "$work/out" group --quiet --atlas "${atlases[@]}"
tables=("${pooled[@]/#/group/atlas-${atlases[-1]}_desc-}")
for file in sub-01.html group.html "${tables[@]/%/_connections.tsv}"; do
    test -s "$work/out/$file" || { echo "$file is missing" >&2; exit 1; }
done
recordings=("$work"/bids/sub-01/ieeg/*_ieeg.vhdr)
inside ro python3 -c 'import sys, neo.rawio, openpyxl; from bidsapp.importer.main import main
sys.exit(main(sys.argv[1:]))' "${recordings[0]}" "$work/out/imported" --subject 01 --task spes --mains 50 >/dev/null
echo "Both levels ran under $engine."
