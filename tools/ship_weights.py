"""Copy a run's best weights into the package: python tools/ship_weights.py RUN pretrained|guided.

They are stored in float16, with the run's config but none of its paths.
"""

import sys

from mfisnet.networks.checkpoints import SHIPPED, load_model, read_checkpoint, save_checkpoint

run, name = sys.argv[1:]
config = read_checkpoint(run)["config"]
config["data"]["root"] = config["start_from"] = None
config["command"]["overrides"] = [
    text for text in config["command"]["overrides"] if "/" not in text
]
save_checkpoint(SHIPPED / f"{name}.ckpt", load_model(run), {"config": config}, half=True)
