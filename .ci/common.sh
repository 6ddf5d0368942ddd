# What the checks in other environments share. Each has a scratch folder, $away.
set -euo pipefail
cd "$(dirname "$0")/.."
unset PYTHONPATH
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT

conda_python() { # of this version, in $away/env
    rm -rf "$away/env"
    micromamba create -q -y -p "$away/env" --override-channels -c conda-forge "python=$1" pip
}

install() { # Crossfoot and these, with no compiler, as users must be able to
    # The tests' reader of PC-Axis is plain Python, but has no wheels.
    "$away/env/bin/python" -m pip install -q --no-compile --only-binary :all: \
        --no-binary pyaxis,pyjstat ".[test]" "$@"
}

run_tests() {
    "$away/env/bin/python" -m pytest -q -n 2 -p no:cacheprovider
}
