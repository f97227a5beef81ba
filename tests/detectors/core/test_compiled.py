import os
import shutil
import subprocess
import sys
from pathlib import Path

import stemstream

from ...support.running import COMMAND

PROGRAM = "import stemstream.detectors.core.peaks as p; print(p.peak_p_value(0.0, 0.0), p.height_for(1.0, 0.5))"


def test_with_nowhere_to_cache_it_runs_and_says_once_how_to_get_a_cache(tmp_path):
    package = Path(stemstream.__file__).parent
    shutil.copytree(package, tmp_path / "stemstream", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the place of each folder stops even root, whom permissions do not.
    for folder in [tmp_path, *filter(Path.is_dir, tmp_path.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "__pycache__")
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": blocked, "XDG_CACHE_HOME": blocked}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "0.5 -inf\n" and done.stderr.count("NUMBA_CACHE_DIR") == 1


def test_a_live_run_with_no_preset_compiles_nothing_before_its_data_comes(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([*COMMAND, "run", "-"], input="", env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "compiling" not in done.stderr and not list(tmp_path.rglob("*.nbc"))
