#!/usr/bin/env bash
set -euo pipefail

usage() {
    cat <<'END'
usage: run_all.sh [NN ...]                 run the notebooks (or only 04, 05, ...) and refresh figures/
       run_all.sh NN -p NAME VALUE ...     run one with other parameters, into results/
       run_all.sh test [PYTEST OPTIONS]    run the unit tests, and check every notebook's output
       run_all.sh test --quick             run only the quick unit tests
       run_all.sh site                     build the notebooks and docs into build/site/
       run_all.sh sweep GRID.yml [OPTIONS] run a notebook over a grid of parameters
       run_all.sh bench [NAME] [OPTIONS]   run a benchmark; bench --help lists them

It uses the active Python environment if wcdlib is installed there, and otherwise makes .venv.
Set PYTHON to choose the interpreter.
END
}

script=${BASH_SOURCE[0]}
while [[ -L $script ]]; do
    target=$(readlink "$script")
    if [[ $target == /* ]]; then
        script=$target
    else
        script=$(dirname "$script")/$target
    fi
done
root=$(CDPATH='' cd -- "$(dirname "$script")" && pwd)

find_python() {
    for name in ${PYTHON:+"$PYTHON"} python python3 python3.{11,12,13,14}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$name" -c 'import sys; print(sys.executable)'
            return
        fi
        [[ $name != "${PYTHON:-}" ]] || break
    done
    echo "error: Python 3.11 or later was not found; install it, or set PYTHON to its path" >&2
    return 1
}

# -P keeps the working directory from passing for an installation.
has() {
    "$python" -P -c 'import sys, importlib.metadata as m; [*map(m.version, sys.argv[1:])]' "$@" 2>/dev/null
}

# use_environment EXTRA [PACKAGE ...]: sets $python to one that has wcdlib and those packages.
use_environment() {
    local extra=$1 venv=$root/.venv stamp
    shift
    python=$(find_python)
    if [[ $python != "$venv"/* ]] && has wcdlib; then
        has "$@" && return
        echo "The active environment lacks the [$extra] extra, so .venv is used instead." >&2
    fi
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        "$python" -m venv "$venv"
    fi
    python=$venv/bin/python
    # pip leaves the compiling to first use, which must then be allowed to keep its work.
    unset PYTHONDONTWRITEBYTECODE
    stamp="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"
    if [[ $(cat "$venv/installed-$extra" 2>/dev/null) != "$stamp" ]]; then
        echo "Installing wcdlib[$extra] into .venv, which takes a few minutes the first time." >&2
        (cd "$root" && "$python" -m pip install --quiet --no-compile -c constraints.txt -e ".[$extra]")
        echo "$stamp" >"$venv/installed-$extra"
    fi
}

# The checkout's code runs even where the environment holds an older copy of it.
run() {
    PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH} exec "$python" "$@"
}

case ${1:-} in
"" | [0-9]* | -p | --parameter)
    use_environment notebooks bibmon cvxpy seaborn seglearn
    # No cd: a parameter may name a file from the caller's folder.
    if [[ $root -ef . ]]; then home=.; else home=$root; fi
    run -P -m wcdlib run "$home" "$@"
    ;;
test)
    use_environment dev pytest pytest-xdist nbval hypothesis distributed bibmon cvxpy seglearn
    cd "$root"
    scope=(--nbval --nbval-current-env)
    options=(--numprocesses=logical --maxprocesses=4)
    for option in "${@:2}"; do
        if [[ $option == --quick ]]; then scope=(-m "not slow"); else options+=("$option"); fi
    done
    run -m pytest "${scope[@]}" "${options[@]}"
    ;;
sweep)
    if [[ $* == *--scheduler* ]]; then
        use_environment cluster,notebooks distributed
    else
        use_environment notebooks
    fi
    run -P -m wcdlib.sweep "${@:2}"
    ;;
site)
    use_environment site myst-nb sphinx-book-theme sphinx-copybutton sphinx-mathjax-offline
    run "$root/docs/site/build.py" "${@:2}"
    ;;
bench)
    use_environment peers river changepoint-online bibmon cvxpy
    cd "$root"
    run -m benchmarks "${@:2}"
    ;;
-h | --help | help)
    usage
    ;;
*)
    echo "error: unknown command '$1'" >&2
    usage >&2
    exit 2
    ;;
esac
