"""Continue a Slurm job that runs out of time.

Slurm requeues a job by itself only on pre-emption or a node's failure. Before the time limit it
sends the signal that ``sbatch --signal`` names, and the job must ask.
"""

import os
import signal
import subprocess
import sys
import threading
from typing import Any


def requeue_on_signal() -> None:
    """In a Slurm job, answer SIGUSR1 with ``scontrol requeue``, and work on until Slurm ends it."""
    ours = "SLURM_JOB_ID" in os.environ and threading.current_thread() is threading.main_thread()
    if ours and signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL:
        first = all(os.environ.get(name, "0") == "0" for name in ("RANK", "SLURM_PROCID"))
        signal.signal(signal.SIGUSR1, _requeue if first else signal.SIG_IGN)


def _requeue(*_: Any) -> None:
    job = os.environ["SLURM_JOB_ID"]
    if "SLURM_ARRAY_JOB_ID" in os.environ:  # one task's own number stands for the whole array
        job = f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    _say(f"The time limit is near: asking Slurm to requeue job {job}.")
    try:
        subprocess.run(["scontrol", "requeue", job], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        _say(f"Slurm did not requeue it: {error}")


def _say(text: str) -> None:
    """Unbuffered, since the signal may have come in the middle of a print."""
    os.write(sys.__stderr__.fileno() if sys.__stderr__ else 2, f"{text}\n".encode())
