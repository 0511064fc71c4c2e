"""``python -m mfisnet.reconstruct``: measurements in; ``q_cart`` and a picture out."""

from data_gen.runtime import cli

from .commands.reconstruction import PATH_KEYS, reconstruct

if __name__ == "__main__":
    cli.run("reconstruct", reconstruct, paths=PATH_KEYS, positional="input")
