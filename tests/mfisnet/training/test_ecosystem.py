"""Lightning's time limits, weight averaging and batch hooks, and torch's compiler and exporter."""

from pathlib import Path
from types import SimpleNamespace

import lightning
import pytest
import torch

import mfisnet
from helpers import NU, metrics, same, weights
from mfisnet.commands import ranks
from mfisnet.networks.checkpoints import build_network

pytestmark = pytest.mark.usefixtures("seeded_float32", "no_pictures")
CALLBACKS = "lightning.pytorch.callbacks"
SMALL = {"channels_1d": 4, "channels_2d": 4}


TIMER = [f"+callbacks.timer._target_={CALLBACKS}.Timer", "+callbacks.timer.duration=00:00:00:08"]


@pytest.mark.parametrize(
    "limit", [["trainer.max_time=00:00:00:08"], pytest.param(TIMER, marks=pytest.mark.slow)]
)
def test_a_run_that_a_time_limit_stops_continues_to_the_same_weights(
    command, train, monkeypatch, limit
):
    words = ["freqs=2", "optim.batch_size=4"]
    train("whole", *words)
    now, step = SimpleNamespace(seconds=0), mfisnet.InverseScatteringModule.training_step

    def slow(*arguments):  # two of an epoch's three batches fit the limit
        now.seconds += 4
        return step(*arguments)

    monkeypatch.setattr(mfisnet.InverseScatteringModule, "training_step", slow)
    monkeypatch.setattr(f"{CALLBACKS}.timer.time", SimpleNamespace(monotonic=lambda: now.seconds))
    outputs = [train("parts", *words, *limit).output]
    assert not Path("parts/metrics.json").exists()
    outputs += [command("mfisnet.train", "resume=parts") for _ in range(4)]
    assert ["Continue with resume=" in output for output in outputs] == [True] * 4 + [False]
    assert metrics("parts")["training"]["finished"]
    assert all(same(weights("whole", name), weights("parts", name)) for name in ("last", "best"))


@pytest.mark.parametrize(
    "words", [["schedule.finetune_epochs=0", "schedule.epochs_per_block=2"], ["model=butterfly"]]
)
def test_with_weight_averaging_the_best_checkpoint_is_what_was_validated(command, train, words):
    average = [
        f"+callbacks.ema._target_={CALLBACKS}.EMAWeightAveraging",
        "+callbacks.ema.decay=0.7",
    ]
    train("run", *average, *words, "optim.lr=0.02")
    command("mfisnet.evaluate", "checkpoint=run", "split=val", "hydra.run.dir=val")
    validated = metrics("run")["val"]["rel_l2_mean"]
    assert metrics("val")["val"]["rel_l2_mean"] == pytest.approx(validated, 1e-5)


HOOK = """
import lightning, torch

class Louder(lightning.Callback):
    def setup(self, trainer, module, stage):
        def on_after_batch_transfer(batch, index):
            batch["data"] = batch["data"] * (1 + torch.rand(()))
            self.batch = batch
            return batch

        module.on_after_batch_transfer = on_after_batch_transfer
        self.states, step = [], module.network.step

        def spy(block, data, state):
            if module.stage.name == "block_3" and block == 2:
                found = [step(0, self.batch["data"][:, :1], None)]
                found.append(step(1, self.batch["data"][:, 1:2], found[0]))
                print("reached", state.equal(found[1]) and not state.requires_grad)
            return step(block, data, state)

        module.network.step = spy
"""


def test_what_a_batch_hook_adds_reaches_the_frozen_blocks(train, own_module):
    own_module(HOOK)
    output = train("run", "+callbacks.louder._target_=mine.Louder").output
    assert output.count("reached True") == output.count("reached") == 3  # two steps, one validation


def test_a_gpu_that_is_reported_but_unusable_is_left_out(train, monkeypatch):
    ones = torch.ones

    def refuse(*shape, device=None, **options):
        if device == "mps":
            raise RuntimeError("MPS backend out of memory")
        return ones(*shape, device=device, **options)

    monkeypatch.setattr(torch, "ones", refuse)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr("lightning.pytorch.accelerators.MPSAccelerator.is_available", lambda: True)
    monkeypatch.setattr(ranks, "_has_unusable_mps", ranks._has_unusable_mps.__wrapped__)
    assert "the CPU is used" in train("run", "model=fused", "schedule.epochs=1").output


def test_the_solver_gets_the_device_that_the_trainer_chose(monkeypatch):
    chosen, module = [], mfisnet.InverseScatteringModule(mfisnet.Fused(NU, 16, **SMALL))
    monkeypatch.setattr("mfisnet.training.module.use_device", chosen.append)
    monkeypatch.setenv("LOCAL_RANK", "1")
    strategy = SimpleNamespace(root_device=torch.device("cuda", 3))
    module.trainer = SimpleNamespace(precision="32-true", strategy=strategy)
    module.setup("test")
    assert chosen == [3]


def data_for(network, batch):
    return torch.randn(batch, len(network.nu), *network.data_shape, dtype=torch.complex64)


SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("fused", "parallel", "butterfly")]


@pytest.mark.parametrize("name", ["refinement", *SLOW])
def test_a_network_compiles_whole_and_exports_for_any_batch(name):
    network = build_network(name, [1, 2], 16, {}).eval()
    data = data_for(network, 3)
    compiled = torch.compile(network, fullgraph=True, backend="eager")
    torch.testing.assert_close(compiled(data), network(data))
    program = torch.export.export(network, (data,), dynamic_shapes=({0: torch.export.Dim("n")},))
    for batch in (1, 7):
        data = data_for(network, batch)
        torch.testing.assert_close(program.module()(data), network(data))


@pytest.mark.slow
def test_a_compiled_network_trains_through_the_curriculum_and_saves_as_a_plain_one(
    dataset, monkeypatch
):
    # Compiled layers are never tiled. Tiles round differently, which training amplifies.
    monkeypatch.setattr("mfisnet.networks.convolution._lanes", lambda images: 1)
    graphs = []

    def backend(graph, inputs):
        graphs.append(graph)
        return graph

    def fit(wrap):
        torch.manual_seed(0)
        module = mfisnet.InverseScatteringModule(wrap(mfisnet.Refinement(NU, 16, **SMALL)))
        stages = mfisnet.Curriculum(epochs_per_block=1, finetune_epochs=1)
        trainer = lightning.Trainer(
            max_epochs=-1, callbacks=[stages], accelerator="cpu", logger=False
        )
        trainer.fit(module, datamodule=mfisnet.ScatteringDataModule(dataset))
        trainer.save_checkpoint("saved.ckpt")
        return mfisnet.load_model("saved.ckpt").state_dict()

    compiled = fit(lambda network: torch.compile(network, fullgraph=True, backend=backend))
    assert len(graphs) > 8  # torch's own limit
    torch.testing.assert_close(compiled, fit(lambda network: network))
