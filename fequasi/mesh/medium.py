"""What fills each element of a mesh."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..structure.materials import Materials
from ..support.types import Floats, Ints

# Gives the permittivity, shape (elements, m), from elements and reference coordinates.
VaryingPermittivity = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Medium:
    """The material of every element.

    material_id: each element's index into `materials`.
    varying: the permittivity in the elements whose material varies from place to place; None
        if no material does.
    """

    materials: Materials
    material_id: Ints
    varying: VaryingPermittivity | None

    def permittivity_at(self, elements: Ints, local: Floats) -> Floats:
        """The permittivity at reference points, of shape (m, d) or (elements, m, d).

        The result has shape (elements, m), or (elements, m, 3, 3) if any material is a tensor.
        """
        materials, material_ids = self.materials, self.material_id[elements]
        values = np.repeat(materials.permittivities[material_ids, None], local.shape[-2], axis=1)
        if self.varying and (varies := materials.varies[material_ids]).any():
            local = local[varies] if local.ndim == 3 else local
            values[varies] = materials.from_numbers(self.varying(elements[varies], local))
        return values
