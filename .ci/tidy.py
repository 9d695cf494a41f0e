"""Runs clang-tidy on the C++ source of a build, on every core."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def passes(source: str) -> bool:
    done = subprocess.run(
        ["clang-tidy", "--quiet", "-p", sys.argv[1], source], capture_output=True, text=True
    )
    if done.returncode:
        print(done.stdout or done.stderr, flush=True)
    return done.returncode == 0


commands = json.loads(Path(sys.argv[1], "compile_commands.json").read_text())
sources = [entry["file"] for entry in commands if "/cpp/tests/" not in entry["file"]]
with ThreadPoolExecutor(os.cpu_count()) as pool:
    passed = sum(pool.map(passes, sources))
print(f"clang-tidy: {passed} of {len(sources)} files are clean")
sys.exit(not sources or passed < len(sources))
