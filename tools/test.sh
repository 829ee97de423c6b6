#!/bin/sh
# Set up an environment (.venv, or $VENV) and run the tests. Arguments go to pytest: `-m slow` runs the long ones.
# The CUDA tests need gcc, but no GPU.
set -eu
cd "$(dirname "$0")/.."
venv=${VENV:-.venv}
[ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --editable ".[test,cuda13]"
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 exec "$venv/bin/python" -m pytest --quiet -n auto --dist loadfile "$@"
