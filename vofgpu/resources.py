"""Where the data files are: inside the package when installed from a wheel, beside it in a checkout."""

from pathlib import Path
from typing import Literal


def data_folder(name: Literal["cases", "kernels"]) -> Path:
    package = Path(__file__).resolve().parent
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
