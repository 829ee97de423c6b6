"""python -m tools.ranks speed | memory | balance | model. docs/ranks.md gives the figures."""

import argparse

from . import measured, model

JOBS = {"speed": measured.speed, "memory": measured.memory, "balance": measured.balance, "model": model.main}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("job", choices=JOBS)
JOBS[parser.parse_args().job]()
