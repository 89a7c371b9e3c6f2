"""The whole process: a warm run, a first run, and the commands that must start at once."""

import os
import subprocess
import sys
import tempfile

from measuring import fastest, report

LIBRARIES = "import pandapower, cvxpy, xarray, numba, matplotlib.pyplot"


def peak_mb(*arguments: str, **environment: str) -> float:
    """Run Python with these arguments, and return the most memory that it held."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Ours is an editable install, whose byte code is written on first use.
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    process = subprocess.Popen([sys.executable, *arguments], env=inherited | environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"python {' '.join(arguments)} failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = "-m", "mgsim", "run", "-o", folder
        imports_s, _ = fastest(lambda: peak_mb("-c", LIBRARIES))
        warm_s, memory_mb = fastest(lambda: peak_mb(*demo))
        cold_s, cold_mb = fastest(lambda: peak_mb(*demo, NUMBA_CACHE_DIR=folder), 1)
    detail = f"{warm_s:.2f} s against {imports_s:.2f} s"
    report("Warm demo with its report, times as long as the imports", warm_s / imports_s, detail, most=2.5)
    report("First-run compilation, seconds", cold_s - warm_s, most=20)
    report("Peak memory of the demo, MB", memory_mb, f"{cold_mb:.0f} on the first run", most=1000)
    for command in ("--help", "list"):
        report(
            f"mgsim {command}, seconds", fastest(lambda command=command: peak_mb("-m", "mgsim", command))[0]
        )
