"""Installs the sdist, a wheel built from it and the git checkout afresh, and runs the demo."""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as scratch:
    # With no flags, the wheel is built from the sdist.
    subprocess.run([sys.executable, "-m", "build", "--outdir", scratch, ROOT], check=True)
    sources = {
        "wheel": next(Path(scratch).glob("*.whl")),
        "sdist": next(Path(scratch).glob("*.tar.gz")),
        "git": f"git+{ROOT.as_uri()}",
    }
    for name, source in sources.items():
        home = Path(scratch, name)
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", source], check=True, cwd=home)
        subprocess.run([home / "bin/sbaskit", "demo"], check=True, cwd=home)
        print(f"{name}: a report of {(home / 'sbaskit-demo/report.html').stat().st_size:,} bytes")
