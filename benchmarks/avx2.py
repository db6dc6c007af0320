"""The kernels again, compiled for a processor without AVX-512. The values should not change."""

import os
import platform
import subprocess
import sys


def main() -> None:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        print("Skipped: this is no x86 processor.")
        return
    # The name alone is not enough: numba would still add the host's features.
    narrow = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "", "OPENBLAS_CORETYPE": "Haswell"}
    subprocess.run([sys.executable, "-m", "benchmarks", "kernels"], env=os.environ | narrow, check=True)
