"""Train Refinement through its curriculum, with your own Lightning Trainer and callbacks."""

import argparse

import lightning
import matplotlib.pyplot as plt
from lightning.pytorch.callbacks import ModelCheckpoint

import mfisnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="own_trainer.png")
arguments = parser.parse_args()
nu, size, count, epochs = ([1, 2], 16, 8, 1) if arguments.miniature else ([1, 2, 4], 48, 400, 3)


class Errors(lightning.Callback):
    """An ordinary callback, which notes the validation error after each epoch."""

    def __init__(self) -> None:
        self.values: list[float] = []

    def on_train_epoch_end(self, trainer: lightning.Trainer, _: lightning.LightningModule) -> None:
        self.values.append(float(trainer.callback_metrics["val/rel_l2"]))


lightning.seed_everything(0)
# The folder is filled on the first run, on the network's grid.
data = mfisnet.ScatteringDataModule(
    f"data/example-{size}", nu=nu, batch_size=8, train=count, val=count // 8, test=count // 8
)
module = mfisnet.InverseScatteringModule(mfisnet.Refinement(nu, size))
curriculum = mfisnet.Curriculum("blockwise", epochs_per_block=epochs, finetune_epochs=epochs)
errors, best = Errors(), ModelCheckpoint(monitor="val/rel_l2")
trainer = lightning.Trainer(
    max_epochs=-1,  # the curriculum ends the fit
    callbacks=[curriculum, errors, best],
    default_root_dir="outputs/own_trainer",
    log_every_n_steps=1,
)
trainer.fit(module, datamodule=data)
trainer.test(module, datamodule=data, ckpt_path="best")
estimate = trainer.predict(module, datamodule=data)[0][0]  # the first sample of the first batch
print(f"mfisnet.load_model and the commands' checkpoint= open {best.best_model_path}")

figure, (curve, *axes) = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
curve.plot(range(1, len(errors.values) + 1), errors.values, "o-")
curve.set(xlabel="epoch", ylabel="validation error", title="a line ends each stage")
for stage in range(1, len(nu) + 1):
    curve.axvline(stage * epochs + 0.5, color="0.7")
images = {"truth": data.splits["test"].potentials([0])[0], "estimate": estimate}
for panel, (title, image) in zip(axes, images.items(), strict=True):
    panel.imshow(image, origin="lower", vmin=0, vmax=2)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig(arguments.output)
