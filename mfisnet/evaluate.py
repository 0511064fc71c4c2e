"""``python -m mfisnet.evaluate``: score a checkpoint or a physics-based method on a dataset."""

from data_gen.runtime import cli

with cli.lasting_imports():
    from .commands.evaluation import evaluate, read_command

if __name__ == "__main__":
    cli.run(
        "evaluate",
        evaluate,
        read_command,
        paths=("checkpoint", "data.root", "data.like"),
        numbered=("freqs", "noise"),
        fallbacks={"noise": "noise.level"},
    )
