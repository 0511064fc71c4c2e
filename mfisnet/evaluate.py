"""``python -m mfisnet.evaluate``: score a checkpoint or a physics-based method on a dataset."""

from data_gen.runtime import cli

with cli.lasting_imports():
    from .commands.evaluation import check_job, evaluate

if __name__ == "__main__":
    cli.run(
        "evaluate",
        evaluate,
        check_job,
        paths=("checkpoint", "data.root", "data.like"),
        numbered=("freqs", "noise"),
        fallbacks={"noise": "noise.level"},
    )
