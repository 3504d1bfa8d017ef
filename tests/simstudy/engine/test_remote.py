import os
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import psutil
import pytest

from simstudy import InputError, merge_shards, read_study
from simstudy.engine.job_queues import cluster_options
from simstudy.engine.remote import version_mismatch
from simstudy.support.experiments_folder import experiments_folder
from simstudy.support.versions import versions
from tests.studies import TOML, assert_same, needs, start, wait_until

slurm = needs("sinfo", "--noheader")


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "neighbour.py").write_text("def total(x):\n    return x.sum()\n")
    (tmp_path / "mine.py").write_text(
        "import time, neighbour\n"
        "def fit(stock, rng):\n"
        "    time.sleep(0.002)\n"
        "    return {'msy': neighbour.total(stock.index) + rng.random()}\n"
    )
    text = TOML.replace("= 40", "= 1500") + '[estimators.mine]\nmethod = "mine.py:fit"\n'
    (tmp_path / "study.toml").write_text(text)
    yield tmp_path / "study.toml"
    sys.modules.pop("neighbour", None)


def test_a_scheduler_gives_the_local_bits_though_a_worker_is_killed(study_file, tmp_path):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        study, out = read_study(study_file), tmp_path / "out"
        expected = study.run()
        for name in ("mine.py", "neighbour.py"):  # the workers have no such files
            (tmp_path / name).unlink()

        def kill_a_worker():
            wait_until(lambda: len(list(out.glob("parts/*.npz"))) > 2)
            psutil.Process(cluster.workers[0].pid).kill()

        killer = threading.Thread(target=kill_a_worker, daemon=True)
        killer.start()
        study.run(out, client=cluster.scheduler_address)
        killer.join()
    assert_same(out, expected)


def test_a_version_mismatch_is_reported():
    assert version_mismatch(versions(), versions()) == ""
    assert "numpy 1.0 (here" in version_mismatch(versions(), versions() | {"numpy": "1.0"})
    with pytest.raises(InputError, match=r"simstudy 0\.0 \(here"):
        version_mismatch(versions(), versions() | {"simstudy": "0.0"})


@pytest.mark.parametrize(
    ("kind", "walltime", "asked", "lifetime"),
    [
        ("slurm", "1-00:00:00", "24:00:00", 73440),
        ("pbs", "01:00:00", "01:00:00", 3060),
        ("sge", None, "00:30:00", 1530),
        ("lsf", "02:30:00", "02:30", 7650),
    ],
)
def test_workers_retire_before_their_wall_time(kind, walltime, asked, lifetime):
    from dask_jobqueue import lsf, pbs, sge, slurm

    slots = {"job_extra_directives": ["-pe smp 4"]} if kind == "sge" else {}
    options = cluster_options(kind, {"walltime": walltime, "queue": "short", "cores": 4} | slots)
    del options["scheduler_options"]
    job = {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "sge": sge.SGEJob, "lsf": lsf.LSFJob}[kind]
    extra = {"use_stdin": True, "lsf_units": "mb"} if kind == "lsf" else {}
    script = job(
        "tcp://127.0.0.1:1", name="a", **options | extra | {"log_directory": None}
    ).job_script()
    assert all(
        text in script for text in (asked, f"--lifetime {lifetime}s", "short", "--nthreads 4")
    )


@pytest.mark.slow
@slurm
def test_slurm_workers_give_the_local_bits(study_file, tmp_path):
    flags = "--cluster slurm --jobs 2 --memory 1500MB --walltime 00:05:00 --interface lo"
    run = start("run", study_file, "--out", "out", "--no-figures", *flags.split(), cwd=tmp_path)
    message = run.communicate(timeout=280)[1]
    assert run.returncode == 0, message
    assert_same(tmp_path / "out", read_study(study_file).run())
    refused = start("run", study_file, *flags.split(), "--queue", "absent", cwd=tmp_path)
    assert "The queue refused the job" in refused.communicate(timeout=100)[1]


@pytest.mark.slow
@slurm
def test_a_slurm_job_array_gives_the_local_bits(study_file, tmp_path):
    script = experiments_folder() / "examples" / "job_array.sbatch"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["sbatch", "--wait", "--array=1-3", script, study_file, "out"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True, timeout=280)
    merge_shards(tmp_path / "out")
    assert_same(tmp_path / "out", read_study(study_file).run())
