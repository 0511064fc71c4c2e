"""``python -m mfisnet.report``: tables and pictures from a folder of runs, beside the paper's."""

from data_gen.runtime import cli

from .commands.reporting import report

if __name__ == "__main__":
    cli.run("report", report, paths=("runs", "output"))
