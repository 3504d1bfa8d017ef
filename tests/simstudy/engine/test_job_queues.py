"""A run on a job queue ends. The queue is a stand-in, and dask is real."""

import contextlib
import os
import signal
import sys
from types import SimpleNamespace

import dask.config
import pytest

from simstudy import InputError, job_cluster, read_study
from simstudy.engine.job_queues import cluster_options
from tests.studies import TOML, assert_same, start, wait_until

QUICK_GRACE = "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT"
# Each submission takes the next word of $PLAN, and the last word repeats.
SBATCH = """
import os, pathlib, subprocess, sys
plan, number = os.environ["PLAN"].split(), len(list(pathlib.Path().glob("*.job"))) + 1
action, record = plan[min(number, len(plan)) - 1], pathlib.Path(f"{number}.job")
record.touch()
if action == "refuse":
    sys.exit("sbatch: error: Socket timed out")
script = pathlib.Path(sys.argv[1]).read_text()
if action == "die":
    script = script.replace(sys.executable, "/absent/python")
if action == "brief":
    script = script.rstrip() + " --lifetime 1s --lifetime-stagger 0s"
if action != "vanish":
    with open(f"simstudy-logs/dask-worker-{number}.err", "w") as log:
        job = subprocess.Popen(["bash", "-c", script], stdout=log, stderr=log, process_group=0)
    record.write_text(str(job.pid))
print("Submitted batch job", number)
"""
SCANCEL = """
import contextlib, os, pathlib, sys
with contextlib.suppress(ProcessLookupError, ValueError):
    os.killpg(int(pathlib.Path(sys.argv[1] + ".job").read_text()), 9)
pathlib.Path(sys.argv[1] + ".job").write_text("")
"""


@pytest.fixture
def queue(tmp_path, monkeypatch):
    def install(name, source):
        (tmp_path / name).write_text(f"#!{sys.executable}\n{source}")
        (tmp_path / name).chmod(0o755)

    def run(plan, *flags, **settings):
        flags = "--out out --no-figures --cluster slurm --interface lo", *flags
        environment = os.environ | {"PLAN": plan, QUICK_GRACE: "1s"} | settings
        runs.append(start("run", "study.toml", *" ".join(flags).split(), env=environment))
        return runs[-1]

    def running():
        return [int(pid) for job in tmp_path.glob("*.job") if (pid := job.read_text())]

    runs = []
    for name, source in {"sbatch": SBATCH, "scancel": SCANCEL, "squeue": "exit(1)"}.items():
        install(name, source)
    (tmp_path / "study.toml").write_text(TOML)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    yield SimpleNamespace(run=run, install=install, running=running)
    for process in runs:
        process.kill()
    for pid in running():
        with contextlib.suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)


@pytest.mark.slow
def test_refused_dead_and_retired_jobs_of_two_processes_are_replaced(queue, tmp_path):
    (tmp_path / "estimators.py").write_text(  # which must not hide the built-ins from a worker
        "import pathlib, time\n"
        "def fit(stock):\n"
        "    while not pathlib.Path('4.job').exists():\n"
        "        time.sleep(0.05)\n"
        "    return {'msy': stock.index.sum()}\n"
    )
    (tmp_path / "study.toml").write_text(TOML + '[estimators.mine]\nmethod = "estimators.py:fit"\n')
    run = queue.run("refuse die brief run", "--cores 2", DASK_JOBQUEUE__SLURM__PROCESSES="2")
    message = run.communicate(timeout=120)[1]
    assert run.returncode == 0, message
    assert_same(tmp_path / "out", read_study("study.toml").run(isolate=False))
    assert not queue.running()


def test_jobs_that_never_connect_stop_the_run_with_their_log(queue):
    run = queue.run("die")
    message = run.communicate(timeout=60)[1]
    last = message.splitlines()[-1]
    assert run.returncode == 1
    assert "Traceback" not in message
    assert all(text in last for text in ("worker-3.err", "/absent/python: No such", "to resume"))


def test_a_refused_job_is_submitted_again_and_ctrl_c_is_clean(queue, tmp_path):
    run = queue.run("vanish refuse vanish", "--jobs 2")
    wait_until(lambda: (tmp_path / "3.job").exists() or run.poll() is not None, 60)
    run.send_signal(signal.SIGINT)
    message = run.communicate(timeout=60)[1]
    assert "Socket timed out. Another job will be submitted." in message
    assert message.splitlines()[-1].startswith("Stopped.")
    assert run.returncode == 1
    assert "Traceback" not in message


@pytest.mark.parametrize(
    ("plan", "listing", "cause"),
    [
        ("vanish", "", "left the queue"),
        ("vanish", "for n in 1, 2, 3: print(f'{n},PENDING,PartitionTimeLimit')", "TimeLimit"),
        ("vanish", "raise SystemExit(1)", "does not say why"),
        ("vanish refuse", "", "Socket timed out"),
    ],
)
def test_a_job_that_leaves_no_log_is_noticed(queue, monkeypatch, plan, listing, cause):
    from simstudy.engine import job_keeper

    for name in ("_CHECK_SECONDS", "_LISTING_SECONDS", "_PAUSE", "_SILENT_SECONDS"):
        monkeypatch.setattr(job_keeper, name, 0.0)
    monkeypatch.setenv("PLAN", plan)
    queue.install("squeue", listing)
    with job_cluster("slurm", interface="lo") as cluster, pytest.raises(OSError, match=cause):
        read_study("study.toml").run(client=cluster)


@pytest.mark.parametrize(
    ("kind", "command", "listing"),
    [
        ("slurm", "squeue", "7,PENDING,QOSMaxJobsPerUserLimit\n8,PENDING,QOSMaxCpuPerJobLimit"),
        (
            "pbs",
            "qstat",
            "head:\nJob ID Username\n--- ---\n7.head  me short dask --  1 1 2gb 00:30 Q   -- \n"
            "8.head  me short dask 123 1 1 2gb 00:30 C 00:01",
        ),
        ("sge", "qstat", "job-ID prior\n---\n  7 0.5 dask me qw 01/02\n  8 0.5 dask me Eqw 01/02"),
        ("lsf", "bjobs", "JOBID USER STAT\n7 me PEND short\n8 me EXIT short"),
    ],
)
def test_a_waiting_job_is_told_from_one_that_is_over(queue, kind, command, listing):
    from simstudy.engine.queue_states import is_over, job_states

    queue.install(command, f"print({listing!r})")
    over = {job: is_over(kind, state) for job, state in job_states(kind).items()}
    assert over == {"7": False, "8": True}


def test_sge_is_asked_for_memory_and_cores():
    assert cluster_options("sge", {"memory": "3GiB"})["resource_spec"] == "mem_free=3072M"
    with pytest.raises(InputError, match="-pe NAME 4"):
        cluster_options("sge", {"cores": 4})
    parallel = {"cores": 4, "memory": "4GiB", "job_extra_directives": ["-pe smp 4"]}
    assert cluster_options("sge", parallel)["resource_spec"] == "mem_free=1024M"
    assert cluster_options("sge", {"resource_spec": "h_vmem=1G"})["resource_spec"] == "h_vmem=1G"


@pytest.mark.parametrize(
    ("kind", "command", "answer"),
    [
        ("slurm", "sbatch", "Submitted batch job 880000"),
        ("slurm", "sbatch", "880000;cluster2"),
        ("pbs", "qsub", "880000.head7"),
        ("sge", "qsub", 'Your job 880000 ("dask-worker") has been submitted'),
        ("lsf", "bsub", "Job <880000> is submitted to queue <short>."),
    ],
)
def test_a_notice_is_not_taken_for_the_jobs_id(queue, tmp_path, kind, command, answer):
    queue.install(command, f"print('12 nodes are down until 2031'); print({answer!r})")
    for cancel in ("scancel", "qdel", "bkill"):
        queue.install(cancel, "import sys; open('cancelled', 'w').write(sys.argv[1])")
    with job_cluster(kind, interface="lo", **{"use_stdin": True} if kind == "lsf" else {}):
        pass
    assert (tmp_path / "cancelled").read_text() == "880000"


@pytest.mark.parametrize("stream", ["stderr", "stdout"])
def test_the_reason_that_bsub_gives_is_quoted(queue, monkeypatch, stream):
    monkeypatch.setattr("simstudy.engine.job_keeper._PAUSE", 0.0)
    queue.install("bsub", f"import sys; print('No such queue.', file=sys.{stream}); exit(255)")
    refused = pytest.raises(InputError, match="refused the job: No such queue")
    with refused, job_cluster("lsf", interface="lo", use_stdin=True):
        pass


def test_memory_needs_a_unit():
    with pytest.raises(InputError, match="needs a unit"):
        cluster_options("slurm", {"memory": "4000"})
    assert cluster_options("slurm", {"memory": 4 * 10**9})["memory"] == 4 * 10**9


@pytest.mark.parametrize(
    ("kind", "configured", "asked"),
    [
        ("slurm", {"job-cpu": 1, "job-mem": "1G"}, ["--cpus-per-task=8", "--mem=32768M"]),
        ("slurm", {"job-extra-directives": ["--mem=1G"]}, ["--mem=32768M\n#SBATCH -t"]),
        ("pbs", {"resource-spec": "select=1:ncpus=1:mem=1GB:a=b"}, ["ncpus=8:mem=32768mb:a=b"]),
        ("pbs", {"resource-spec": "select=1"}, ["select=1:ncpus=8:mem=32768mb"]),
        ("pbs", {"resource-spec": "nodes=1:ppn=1"}, ["nodes=1:ppn=8,mem=32768mb"]),
        (
            "sge",
            {"resource-spec": "h_vmem=1G", "job-extra-directives": ["-pe smp 2"]},
            ["h_vmem=4096M", "-pe smp 8"],
        ),
        (
            "lsf",
            {"ncpus": 1, "mem": 10**9, "lsf-units": "mb", "use-stdin": True},
            ["-n 8", "-M 34360"],
        ),
    ],
)
def test_flags_outrank_dasks_configuration(kind, configured, asked, tmp_path, monkeypatch):
    import dask_jobqueue

    monkeypatch.chdir(tmp_path)
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in configured.items()}):
        options = cluster_options(kind, {"cores": 8, "memory": "32GiB"})
        del options["scheduler_options"]
        header = getattr(dask_jobqueue, f"{kind.upper()}Cluster").job_cls(**options).job_header
    assert all(text in header for text in asked), header
    assert "=1G" not in header
