"""Shim: what `Method._respond` and `Method._scan` take. Use `Window` and `Method.scan`."""

from dataclasses import dataclass
from typing import Any

from peakcore.estimators.window import Window
from peakcore.model.setup import Setup, coarsest_sampling, shape_of
from peakcore.model.shapes.shape import pixel_nodes
from peakcore.support.arrays import Floats, Ints


@dataclass(frozen=True)
class _Model:
    setup: Setup

    def __len__(self) -> int:
        return len(pixel_nodes(self.setup.fill / coarsest_sampling(self.setup)))

    def window(self, stamps: Floats, x: Floats, sizes: Ints) -> Window:
        setup = self.setup
        return Window(
            stamps,
            x,
            sizes,
            shape=shape_of(setup),
            widths=coarsest_sampling(setup),
            fill=setup.fill,
        )


def model_of(setup: Setup) -> Any:
    return _Model(setup)
