import os
import shutil
import subprocess
import sys
from pathlib import Path

import stemstream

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
