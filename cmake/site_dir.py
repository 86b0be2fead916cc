"""Print where Python packages go under an install prefix, relative to it."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
inside = [folder for folder in searched if folder.is_relative_to(prefix / "lib")]
version = f"python{sys.version_info.major}.{sys.version_info.minor}"
print(inside[0].relative_to(prefix) if inside else f"lib/{version}/site-packages")
