"""``python -m mfisnet.train``: train a network, then test its best checkpoint."""

from data_gen.runtime import cli

from .training.config import check_job, register_resolvers
from .training.job import train

if __name__ == "__main__":
    register_resolvers()
    cli.run("train", train, check_job)
