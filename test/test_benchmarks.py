import subprocess
import sys
from pathlib import Path

SAFETY = Path(__file__).parents[1] / "benchmarks/safety.py"


def run(folder, pedestrians):
    (folder / "people.csv").write_text(pedestrians)
    options = ["--count", "1", "--pedestrians", folder / "people.csv", "--out", folder]
    return subprocess.run([sys.executable, SAFETY, *options], capture_output=True, text=True)


def test_the_safety_benchmark_takes_a_users_pedestrians(tmp_path):
    done = run(tmp_path, "t;id;x;y\n0;a;0;0\n5;a;6;0\n20;b;3;-4\n40;b;3;4\n")
    assert "| crowd | this filter | 0 | 0 | 1 |" in done.stdout, done.stderr
    assert (tmp_path / "safety.png").exists()


def test_it_says_what_is_wrong_with_them(tmp_path):
    done = run(tmp_path, "t,id,x,y\n0,a,0,0\n1,a,1,0\n")
    assert done.returncode == 1
    assert "nobody walks 4 m" in done.stderr
    assert "Traceback" not in done.stderr
