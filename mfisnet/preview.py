"""``python -m mfisnet.preview``: sensors, frequencies and noise in; what they would see out."""

from data_gen.runtime import cli

from .commands.previewing import PATH_KEYS, preview

if __name__ == "__main__":
    cli.run(
        "preview", preview, paths=PATH_KEYS, positional="like", aliases={"noise": "noise_level"}
    )
