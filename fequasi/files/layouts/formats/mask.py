"""What every format is given to write, and how coordinates are put into text."""

from dataclasses import dataclass
from decimal import Decimal

from ..merging import Pattern
from ..result import LayerKey


@dataclass(frozen=True, eq=False)
class Mask:
    """The pieces of each layer, in steps of a grid.

    grid, height: the length of a step, and that of a solid along z, in the unit.
    """

    layers: dict[LayerKey, Pattern]
    unit: str
    grid: float
    height: float

    @property
    def number_format(self) -> str:
        """The format for % that gives every digit of a whole number of steps, in the unit."""
        exponent = Decimal(f"{self.grid:.12g}").normalize().as_tuple().exponent
        return f"%.{max(-int(exponent), 0)}f"


def layer_name(key: LayerKey) -> str:
    """The name under which layout editors know a layer in a format that has no numbers."""
    return f"L{key[0]}D{key[1]}"
