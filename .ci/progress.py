"""Runs a build, and shows only its steps unless it fails."""

import os
import re
import subprocess
import sys

lines = []
steps = os.environ | {"NINJA_STATUS": "[%f/%t, %es] ", "PYTHONUNBUFFERED": "1"}
with subprocess.Popen(
    sys.argv[1:], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=steps
) as build:
    for line in build.stdout or ():
        lines.append(line)
        if found := re.match(
            r"\s*(\[\d+/\d+, \d+)[.\d]*s\] (Building|Linking).* \S*?([\w.-]+)$", line
        ):
            print(f"{found[1]} s] {found[2]} {found[3]}", flush=True)
        elif line.startswith("Installing collected packages"):
            print("Installing the Python packages", flush=True)
if build.returncode:
    print("".join(lines))
sys.exit(build.returncode)
