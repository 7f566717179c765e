"""Taking baseline wander out of single heartbeats, and out of whole records."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.signal import butter, sosfiltfilt

from lsalsa import arrays
from lsalsa.datasets import ecg
from lsalsa.datasets.ecg import RATE, TEST_RECORDS, WINDOW, Record
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.filter_network import Architecture, FilterNetwork, Mixing
from lsalsa.encoders.ridge import fit_ridge
from lsalsa.evaluation.timing import describe_hardware
from lsalsa.pipeline.benchmarks.budgets import Wander
from lsalsa.pipeline.benchmarks.outcome import Outcome, Run
from lsalsa.pipeline.benchmarks.separation import entrants
from lsalsa.pipeline.benchmarks.separation.beats import (
    MEAN_LEVEL,
    BeatMixtures,
    beat_scores,
    mixed_in_turn,
)
from lsalsa.pipeline.forks import Arrays, Job, run_jobs
from lsalsa.progress import Checkpoint
from lsalsa.report.figures.canvas import Drawing
from lsalsa.report.figures.estimates import traces
from lsalsa.report.scoresheet import Protocol, Score
from lsalsa.signals.channels import Channel
from lsalsa.training.drawn import seeded, train_network
from lsalsa.workflows.convolutional.examples import Examples, recording_examples
from lsalsa.workflows.convolutional.fitting import best_filter, train_on
from lsalsa.workflows.convolutional.recordings import channel_parts
from lsalsa.workflows.fitting import fit

METRICS = ("ssd", "mad", "cosine")
PUBLISHED = {
    "IIR filter": (35.6, 0.594, 0.736),
    "DeepFilter": (5.20, 0.386, 0.897),
    "DeScoD-ECG": (3.77, 0.329, 0.926),
    "MECG-E": (3.445, 0.319, 0.936),
}
MIXING = Mixing(("heart", "wander"), remainder=1, rate=RATE)
#: The orders and the cut-offs, in Hz, among which validation chooses.
_HIGH_PASSES = list(product((1, 2, 4), np.geomspace(0.1, 12.8, 22).tolist()))
_SETTINGS = {
    "pooled": ("beats", (1, 2)),
    "version1": ("beats", (1,)),
    "version2": ("beats", (2,)),
    "uncut": ("uncut", (1, 2)),
}
_ROWS, _VALIDATION = 100_000, 4096
Estimator = Callable[[np.ndarray], np.ndarray]


class _Key(NamedTuple):
    """Names a job. ``cut`` is "beats" or "uncut"."""

    cut: str
    method: str
    version: int
    seed: int


@dataclass(frozen=True)
class _Version:
    """The records and the noise to train, to validate and to test on."""

    records: Sequence[Sequence[Record]]
    wander: Sequence[np.ndarray]
    budget: Wander
    seed: int
    device: torch.device

    def beats(self, split: int) -> np.ndarray:
        return beats_of(self.records[split])

    def mixed(self, split: int) -> list[np.ndarray]:
        return mixed_in_turn(self.beats(split), self.wander[split], self.seed)

    def held_out(self) -> list[np.ndarray]:
        parts = self.mixed(1)
        return [part[:: -(-len(part) // _VALIDATION)] for part in parts]


class _Beats(_Version):
    def network(self, method: str, seed: int, checkpoint: Checkpoint) -> Arrays:
        sizes = Architecture.default(1, self.budget.atoms, self.budget.depth)
        network = seeded(entrants.NETWORKS[method], sizes, MIXING, seed)
        draw = BeatMixtures(self.beats(0), self.wander[0])
        options: dict[str, Any] = {"device": self.device, "checkpoint": checkpoint, "seed": seed}
        with entrants.clocked() as record:
            train_network(network, draw, self.held_out(), steps=self.budget.steps, **options)

        @torch.no_grad()
        def estimate(mixtures: np.ndarray) -> np.ndarray:
            blocks = torch.from_numpy(mixtures).split(256)
            return torch.cat([network(block)[0] for block in blocks]).numpy()

        return record | entrants.size_of(network) | self.scored(estimate)

    def separator(self, seed: int, _: Checkpoint) -> Arrays:
        records: dict[Estimator, Arrays] = {}
        for rows in self._rows(seed):
            sources = dict(zip(MIXING.sources, rows, strict=True))
            with entrants.clocked() as record:
                model = fit(
                    sources, steps=self.budget.separator_steps, seed=seed, device=self.device
                )
            records[partial(_heart, model)] = record | entrants.size_of(model)
        best = _best(records, *self.held_out())
        return records[best] | self.scored(best)

    def ridge(self, _: Checkpoint) -> Arrays:
        def regress(rows: list[np.ndarray]) -> Estimator:
            ridge = fit_ridge(rows, self.held_out())
            return lambda mixtures: arrays.to_numpy(ridge.split(torch.from_numpy(mixtures))[0])

        return self.scored(_best(map(regress, self._rows(self.seed)), *self.held_out()))

    def high_pass(self, _: Checkpoint) -> Arrays:
        return self.scored(_best_high_pass(*self.held_out()))

    def scored(self, estimate: Estimator) -> Arrays:
        beats, wander = self.mixed(2)
        found, shown = estimate(beats + wander), np.linspace(0, len(beats) - 1, 5).astype(int)
        pictured = {"truth": beats[shown], "mixture": (beats + wander)[shown]}
        return beat_scores(found, beats) | pictured | {"found": found[shown]}

    def _rows(self, seed: int) -> Iterator[list[np.ndarray]]:
        """Training parts as they are, and then varied as the networks get them."""
        varied, rng = BeatMixtures(self.beats(0), self.wander[0]), np.random.default_rng(seed)
        spans = list(arrays.blocks(min(_ROWS, 2 * len(varied.beats)), 8 * WINDOW))
        for draw in (replace(varied, warp=0, shape=0, inverted=0, noise_speed=0), varied):
            blocks = [draw(rng, at.stop - at.start) for at in spans]
            yield [np.concatenate(each) for each in zip(*blocks, strict=True)]


class _Uncut(_Version):
    def network(self, method: str, checkpoint: Checkpoint) -> Arrays:
        """Just as ``lsalsa.fit`` trains one, and ``lsalsa.separate`` runs it."""
        sizes, steps = Architecture.default(1, None, None), self.budget.uncut_steps
        examples, kind = self._examples(), entrants.NETWORKS[method]
        options = {"steps": steps, "device": self.device, "checkpoint": checkpoint}
        with entrants.clocked() as record:
            network: FilterNetwork = train_on(examples, sizes, self.seed, kind, **options)[0]
        runner = ConvRunner(network)

        def estimate(mixture: np.ndarray) -> np.ndarray:
            return np.concatenate(list(channel_parts(runner, Channel(mixture, "a record"))), 1)[0]

        return record | entrants.size_of(network) | self.scored(estimate)

    def ridge(self, _: Checkpoint) -> Arrays:
        examples = self._examples()
        linear, unit = best_filter(examples, self.seed), examples.unit
        return self.scored(lambda mixture: unit * linear.split(mixture / unit)[0])

    def high_pass(self, _: Checkpoint) -> Arrays:
        parts = [self._parts(record, 1) for record in self.records[1]]
        length = min(300 * RATE, *(len(heart) for heart, _ in parts))
        hearts, wander = np.stack([[each[:length] for each in pair] for pair in parts], axis=1)
        return self.scored(_best_high_pass(hearts, wander))

    def scored(self, estimate: Estimator) -> Arrays:
        parts = [self._parts(record, 2) for record in self.records[2]]
        rows = {
            "truth": [heart for heart, _ in parts],
            "mixture": [heart + wander for heart, wander in parts],
        }
        rows["found"] = list(map(estimate, rows["mixture"]))
        found, truth = (np.concatenate(list(map(_windows, rows[n]))) for n in ("found", "truth"))
        middle = len(rows["truth"][0]) // 2
        shown = {name: [each[0][middle:][: 8 * RATE]] for name, each in rows.items()}
        return beat_scores(found, truth) | shown

    @cached_property
    def _gain(self) -> float:
        """What gives the noise the protocol's mean level, on the training data."""
        hearts = np.concatenate([_windows(record.uncut) for record in self.records[0]])
        ranges = (np.ptp(each, axis=1).mean() for each in (hearts, _windows(self.wander[0])))
        return MEAN_LEVEL * float(np.divide(*ranges))

    def _parts(self, record: Record, split: int) -> tuple[np.ndarray, np.ndarray]:
        length = min(len(record.uncut), len(self.wander[split]))
        return record.uncut[:length], self._gain * self.wander[split][:length]

    def _examples(self) -> Examples:
        hearts = [record.uncut for record in self.records[0]]
        sources = {"heart": hearts, "wander": self._gain * self.wander[0]}
        return recording_examples(sources, None, RATE, self.seed)


def beats_of(records: Sequence[Record]) -> np.ndarray:
    return np.concatenate([record.beats for record in records])


def split_data(folder: Path) -> tuple[list[list[Record]], list[list[np.ndarray]]]:
    """The records of each split, and for each version the noise of each split."""
    wander, records = ecg.read_wander(folder), ecg.read_records(folder)
    test = [records.pop(name) for name in TEST_RECORDS]
    held = list(records)[3::7]
    validation = [records.pop(name) for name in held]
    (first_0, second_0), (first_1, second_1) = (np.array_split(each, 2) for each in wander)
    noises = [[first_0, first_1, second_1], [first_1, first_0, second_0]]
    return [list(records.values()), validation, test], noises


def run(folder: Path, budget: Wander, context: Run) -> Outcome:
    (records, noises), seed = split_data(folder), context.seed
    jobs: dict[_Key, Job] = {}
    for number, wander in enumerate(noises, 1):
        given = records, wander, budget, 2 * seed + number, context.device
        beats, uncut = _Beats(*given), _Uncut(*given)
        for own in range(seed, seed + budget.seeds):
            for method in entrants.NETWORKS:
                jobs[_Key("beats", method, number, own)] = partial(beats.network, method, own)
            jobs[_Key("beats", "separator", number, own)] = partial(beats.separator, own)
        for method in entrants.NETWORKS:
            jobs[_Key("uncut", method, number, seed)] = partial(uncut.network, method)
        for cut, version in (("beats", beats), ("uncut", uncut)):
            jobs[_Key(cut, "ridge", number, seed)] = version.ridge
            jobs[_Key(cut, "high_pass", number, seed)] = version.high_pass
    named = {"{}-{}-version{}-seed{}".format(*key): job for key, job in jobs.items()}
    done = run_jobs(named, context.progress, context.device)
    results = dict(zip(jobs, done.values(), strict=True))
    drawings: dict[str, Drawing] = {}
    for cut, title in (("beats", "Test beats"), ("uncut", "Eight seconds of a test record")):
        shown = {k.method: each for k, each in results.items() if k == (cut, k.method, 1, seed)}
        first = shown[entrants.OURS]
        rows = {"mixture": first["mixture"]} | {name: each["found"] for name, each in shown.items()}
        title += "; the truth is orange"
        drawings[f"{cut}.png"] = partial(traces, title, first["truth"], rows)
    return _protocol(records, budget, context), list(_scores(results)), drawings


def _scores(results: dict[_Key, Arrays]) -> Iterator[Score]:
    methods = dict.fromkeys(key.method for key in results)
    for (setting, (cut, versions)), method in product(_SETTINGS.items(), methods):
        keys = [key for key in results if key[:2] == (cut, method) and key.version in versions]
        if not (own := [results[key] for key in keys]):
            continue
        for metric in METRICS:
            # Both versions have the same beats, so the pooled mean is the mean of their means.
            by_seed = np.reshape([each[metric] for each in own], (len(versions), -1)).mean(0)
            yield Score(method, setting, metric, float(by_seed.mean()))
            if metric == "ssd" and len(by_seed) > 1:
                yield Score(method, setting, "ssd_seed_std", float(by_seed.std(ddof=1)))
        if len(versions) > 1:
            yield from entrants.cost_scores(method, setting, own)
    for name, values in PUBLISHED.items():
        for metric, value in zip(METRICS, values, strict=True):
            yield Score(name, "pooled", metric, value, "published")


def _best_high_pass(hearts: np.ndarray, wander: np.ndarray) -> Estimator:
    filters = [
        partial(sosfiltfilt, butter(order, hertz, "highpass", fs=RATE, output="sos"))
        for order, hertz in _HIGH_PASSES
    ]
    return _best(filters, hearts, wander)


def _best(rivals: Iterable[Estimator], hearts: np.ndarray, wander: np.ndarray) -> Estimator:
    return min(rivals, key=lambda each: float(np.square(each(hearts + wander) - hearts).sum()))


def _heart(model: Any, mixtures: np.ndarray) -> np.ndarray:
    return model.separate(mixtures)["heart"]


def _windows(samples: np.ndarray) -> np.ndarray:
    return samples[: len(samples) // WINDOW * WINDOW].reshape(-1, WINDOW)


def _protocol(records: Sequence[Sequence[Record]], budget: Wander, context: Run) -> Protocol:
    counts = [
        f"{sum(len(r.beats) for r in each):,} beats of {len(each)} records" for each in records
    ]
    notes = {
        "Data.": "{} train, {} validate and {} test. ".format(*counts) + ecg.CREDIT,
        "Protocol.": (
            "DeepFilter's (Romero et al., 2021). Each beat of lead 0 lies in a window of 512 "
            "samples at 360 Hz, between zeros, and gets noise of 0.2 to 2 times its range. "
            "Version 1 trains on the first half of the noise's channel 0 and tests on the second "
            "half of channel 1; version 2 swaps the channels, and “pooled” is both. Validation "
            "takes the first half of the tested channel, which no model of that version trains on."
        ),
        "Networks.": entrants.networks_note(budget)
        + " Training beats are stretched, reshaped and at times inverted, and the noise is played "
        "at varying speed, in both directions and with both signs.",
        "Other methods.": (
            "ridge maps a whole window to its beat. separator is lsalsa.fit on the same rows, for "
            f"up to {budget.separator_steps:,} steps; each is fitted to plain and to varied "
            "training data, and validation chooses. "
            f"high_pass is the best on validation data of {len(_HIGH_PASSES)} Butterworth filters, "
            "run forward and backward."
        ),
        "Uncut.": (
            "The zeros around a beat show the bare noise, which no real recording does. So in "
            "“uncut”, each whole test record gets the test noise, at one gain that gives it the "
            "protocol's mean level, and is scored in windows of 512 samples. The truth is the "
            "record less its own baseline, by medians over 0.2 s and 0.6 s. The networks have the "
            f"default size of lsalsa.fit and its training, for {budget.uncut_steps:,} steps with "
            "one seed; ridge is the best linear filter of 513 taps. The separator of patches "
            "takes no recordings."
        ),
        "Published figures.": (
            "They were not measured here, and come with another draw of the noise's levels. The "
            "IIR filter's and DeepFilter's are by Romero et al. (2021). MECG-E's are by Hung et "
            "al. (2024), who also quote those of DeScoD-ECG with 10 shots (Li et al.)."
        ),
        "Limits.": (
            f"Trained methods are the mean of {budget.seeds} seeds. All share the test records "
            "and the test noise, so the spread over seeds says nothing of other patients."
        ),
    }
    return Protocol(
        description="Taking baseline wander out of electrocardiograms.",
        learned=[entrants.OURS],
        metric="ssd",
        settings=["pooled", "uncut"],
        notes=notes,
        figures={
            "beats.png": "Five test beats of version 1, evenly spread over the test set.",
            "uncut.png": "The middle of the first test record, in version 1.",
        },
        budget=budget.model_dump() | {"seed": context.seed},
        hardware=describe_hardware(context.device),
    )
