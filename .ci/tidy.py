"""Runs clang-tidy on the C++ source of a build, on every core."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def passes(source: str) -> bool:
    done = subprocess.run(
        ["clang-tidy", "--quiet", "-p", folder, source], capture_output=True, text=True
    )
    if done.returncode:
        print(done.stdout or done.stderr, flush=True)
    return done.returncode == 0


def for_analysis(entry: dict[str, str]) -> dict[str, str]:
    """The analyser looks into the files of a group only if the group has this in its name."""
    source = Path(entry["file"])
    if source.parent.name != "Unity":
        return entry
    copy = folder / f"UnifiedSource-{source.parents[1].stem}-{source.name}"
    copy.write_text(source.read_text())
    return entry | {"file": str(copy), "command": entry["command"].replace(str(source), str(copy))}


build = Path(sys.argv[1]).resolve()
(folder := build / "tidy").mkdir(exist_ok=True)
commands = json.loads((build / "compile_commands.json").read_text())
commands = [for_analysis(entry) for entry in commands if "/cpp/tests/" not in entry["file"]]
(folder / "compile_commands.json").write_text(json.dumps(commands))
# The largest groups first, so that none is left to run alone at the end.
sources = sorted(
    (own["file"] for own in commands), key=lambda own: -Path(own).read_text().count(".cpp")
)
with ThreadPoolExecutor(os.cpu_count()) as pool:
    passed = sum(pool.map(passes, sources))
print(f"clang-tidy: {passed} of {len(sources)} groups of files are clean")
sys.exit(not sources or passed < len(sources))
