import resource
import subprocess
import sys

import pytest

from data_gen.runtime import memory_limit


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [
        ({"MEM_PER_NODE": "300"}, 300),
        ({"MEM_PER_CPU": "100"}, 100),
        ({"MEM_PER_CPU": "100", "CPUS_PER_TASK": "2"}, 200),
        ({"MEM_PER_CPU": "100", "CPUS_PER_TASK": "2", "CPUS_ON_NODE": "4"}, 400),
        ({"MEM_PER_CPU": "100", "JOB_CPUS_PER_NODE": "3(x2),8", "MEM_PER_NODE": "0"}, 300),
        ({"MEM_PER_NODE": "1G", "MEM_PER_CPU": ""}, 1024),
    ],
)
def test_a_slurm_jobs_memory_is_the_limit(monkeypatch, variables, megabytes):
    for name in (
        "MEM_PER_NODE",
        "MEM_PER_CPU",
        "CPUS_PER_TASK",
        "CPUS_ON_NODE",
        "JOB_CPUS_PER_NODE",
    ):
        monkeypatch.setenv(f"SLURM_{name}", variables.get(name, ""))
    assert memory_limit.__wrapped__() == megabytes * 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_work_beyond_a_ulimit_is_refused_before_it_starts(kind):
    code = "import data_gen, numpy; data_gen.Linearization(numpy.full((384, 384), 0.05), 600)"
    done = subprocess.run(
        [sys.executable, "-c", code],
        preexec_fn=lambda: resource.setrlimit(getattr(resource, kind), (2**30, 2**30)),
        capture_output=True,
        text=True,
    )
    assert "InputError: The derivative needs" in done.stderr
