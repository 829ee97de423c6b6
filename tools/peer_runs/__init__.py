"""Run other solvers on Hysing's bubble for benchmark.py. Each module's `run` returns a `Rise`."""
