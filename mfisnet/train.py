"""``python -m mfisnet.train``: train a network, then test its best checkpoint."""

from data_gen.runtime import cli

with cli.lasting_imports():
    from .commands.recipes import register_resolvers
    from .commands.training import train
    from .commands.training_config import check_job

if __name__ == "__main__":
    register_resolvers()
    cli.run(
        "train",
        train,
        check_job,
        paths=("data.root", "resume", "start_from", "potentials", "data.like"),
        numbered=("freqs", "noise"),
        fallbacks={"noise": "noise.level", "loss": "loss.name"},
    )
