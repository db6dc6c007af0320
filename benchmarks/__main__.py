"""python -m benchmarks [PART ...]. Run it on a quiet machine. Some parts need DSGEFC_DATA.

`python -m benchmarks.sweep` times every feature at two sizes.
"""

import importlib
import os
import subprocess
import sys

# Before NumPy loads: every figure is for one core, unless it says otherwise.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

NEED_DATA = ("sampler", "hard", "study", "large", "large_studies")
PARTS = (
    *("kernels", "avx2", "schemes", "changes", "scores", "scaling", "inputs", "record", "demo", "known", "nowcast"),
    "unit_roots",
    *NEED_DATA,
)

if __name__ == "__main__":
    for part in (parts := sys.argv[1:] or PARTS):
        if part not in PARTS:
            sys.exit(f"'{part}' is no benchmark. Choose from: {', '.join(PARTS)}.")
        if len(parts) > 1:
            # A child inherits its parent's peak memory, so no part may follow another in one process.
            subprocess.run([sys.executable, "-m", "benchmarks", part], check=True)
            continue
        print(f"\n== {part}", flush=True)
        if part in NEED_DATA and not os.environ.get("DSGEFC_DATA"):
            print("Skipped: set DSGEFC_DATA to the folder of raw files.")
        else:
            importlib.import_module(f"benchmarks.{part}").main()
