"""The fields of modes as the arrays of a result file, and back.

The arrays hold everything that a `ModeFields` needs, so reading them takes no mesher, no
approximant and no Python function. docs/reference/fields-format.md describes them for other
programs. The names and the meaning of these arrays are part of the file format, and must not
change.

A mesh's *domain* says where its elements lie: triangles or tetrahedra ("simplices"), or in one
dimension intervals along strips of superspace ("strips"). Its *medium* says what fills them. A
*background function* is a user's Python function for the permittivity between the shapes. A file
holds it as a polynomial fit in each element, under names that begin with "varying".
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from ...fem.equation import Equation
from ...fields.fitted_permittivity import FittedPermittivity, fitted_permittivity
from ...fields.mode_fields import FieldMesh, ModeFields
from ...fields.mode_materials import ModeMaterials
from ...geometry.bernstein import bernstein_with
from ...mesh.domains.base import Domain
from ...mesh.domains.simplices import SimplexDomain
from ...mesh.domains.strips import StripDomain
from ...mesh.medium import Medium, VaryingPermittivity
from ...structure.functions import Profile
from ...structure.materials import Materials, Substance
from ...support.types import Floats, Ints, Record, Scalars

# Each variable's dimensions, with spaces between them, and its values.
Variables = dict[str, tuple[str, np.ndarray]]

# For each layout: the domain's class, and for each of its arrays the name and dimensions in a file.
_DOMAINS: dict[str, tuple[type[Domain], dict[str, tuple[str, str]]]] = {
    "simplices": (
        SimplexDomain,
        {
            "lattice": ("mesh_lattice", "lattice_vector axis"),
            "control_points": ("control_points", "element_kind shape_term physical_axis"),
            "kind": ("element_kinds", "field_element"),
            "shift": ("element_shifts", "field_element physical_axis"),
            "periods": ("periods", "period physical_axis"),
            "phason_offset": ("mesh_offset", "perpendicular_axis"),
            "perpendicular_steps": ("perpendicular_steps", "perpendicular_step axis"),
        },
    ),
    "strips": (
        StripDomain,
        {
            "lattice": ("mesh_lattice", "lattice_vector axis"),
            "axis_scales": ("axis_scales", "axis"),
            "strip_start": ("strip_starts", "strip axis"),
            "strip_length": ("strip_lengths", "strip"),
            "strip_width": ("strip_widths", "strip"),
            "strip_tower": ("strip_towers", "strip"),
            "return_vector": ("return_vector", "axis"),
            "strip": ("element_strips", "field_element"),
            "position": ("element_positions", "field_element"),
            "length": ("element_lengths", "field_element"),
        },
    ),
}
# Arrays of indices, each with the array that it indexes.
_INDICES = {
    "element_kinds": "control_points",
    "element_strips": "strip_lengths",
    "element_materials": "material_tensors",
    "used_materials": "material_tensors",
}


def real_and_imaginary(values: Scalars) -> Floats:
    """An array with a last axis for the real part and any imaginary one, as NetCDF needs."""
    if np.isrealobj(values):
        return values.real[..., None]
    return np.ascontiguousarray(values).view(float).reshape(*values.shape, 2)


def from_real_and_imaginary(parts: Floats) -> Scalars:
    """The inverse of `real_and_imaginary`."""
    if parts.shape[-1] == 1:
        return parts[..., 0]
    return np.ascontiguousarray(parts, float).view(complex)[..., 0]


def stored(fields: ModeFields) -> tuple[Variables, Record]:
    """The variables that hold some fields, and the plain values that go with them."""
    mesh, domain, materials = fields.mesh, fields.mesh.domain, fields.mesh.medium.materials
    layout = next(name for name, (cls, _) in _DOMAINS.items() if isinstance(domain, cls))
    variables: Variables = {
        name: (dims, getattr(domain, attribute))
        for attribute, (name, dims) in _DOMAINS[layout][1].items()
    }
    # The highest value of a background function stands in for it. A dispersive material has NaN.
    values = materials.permittivities
    tensors = values.copy() if materials.anisotropic else values[:, None, None] * np.eye(3)
    tensors[fields.materials.dispersive_ids if fields.materials else []] = np.nan
    variables |= {
        "coefficients": (
            "mode field_element term component field_part",
            real_and_imaginary(fields.coefficients),
        ),
        "powers": ("term vertex", fields.basis.powers),
        "origin": ("axis", mesh.origin),
        "element_materials": ("field_element", mesh.medium.material_id),
        "element_shapes": ("field_element", mesh.shape_ids()),
        "material_tensors": ("material row column", tensors),
        "used_materials": ("used_material", mesh.used_materials),
        "quadrature_points": ("quadrature_point physical_axis", mesh.quadrature_points),
        "quadrature_weights": ("quadrature_point", mesh.quadrature_weights),
    }
    if tables := fields.materials:
        variables |= {
            "mode_permittivities": (
                "mode material complex_part",
                real_and_imaginary(tables.permittivities),
            ),
            "mode_energy_weights": ("mode material", tables.energy_weights),
        }
    if "control_points" in variables:
        shape_basis = bernstein_with(domain.dim, variables["control_points"][1].shape[1])
        variables["shape_powers"] = "shape_term vertex", shape_basis.powers
    details = {
        "layout": layout,
        "length_scale": domain.length_scale,
        "equation": asdict(mesh.equation),
    }
    if fit := fitted_permittivity(mesh):
        variables |= {
            "varying_elements": ("varying_element", fit.elements),
            "varying_coefficients": ("varying_element varying_term", fit.coefficients),
            "varying_powers": ("varying_term vertex", fit.basis.powers),
        }
        material_id = materials.id_of(None)  # the background function's material
        details["varying"] = {
            "material": material_id,
            "range": (materials[material_id].lowest, materials[material_id].highest),
            "limits": fit.limits,  # the fit is clipped to these, which are wider than the range
            "error": fit.error,
        }
    return variables, details


def restored(
    arrays: Mapping[str, np.ndarray], details: Record, k: Floats, frequencies: Floats
) -> ModeFields:
    """The inverse of `stored`. An index out of range, or wrong `powers`, is a ValueError."""
    for indices, indexed in _INDICES.items():
        if indices in arrays and not np.isin(arrays[indices], range(len(arrays[indexed]))).all():
            raise ValueError(f"{indices} points past the end of {indexed}")
    cls, names = _DOMAINS[details["layout"]]
    geometry = {attribute: arrays[name] for attribute, (name, _) in names.items()}
    domain = cls(length_scale=float(details["length_scale"]), **geometry)
    mesh = FieldMesh(
        domain=domain,
        medium=_medium(arrays, details.get("varying"), domain.dim),
        equation=Equation(**details["equation"]),
        origin=arrays["origin"],
        used_materials=arrays["used_materials"],
        quadrature_points=arrays["quadrature_points"],
        quadrature_weights=arrays["quadrature_weights"],
        shape_ids=arrays["element_shapes"].copy,  # a function that gives the array
    )
    coefficients = from_real_and_imaginary(arrays["coefficients"])
    fields = ModeFields(mesh, k, frequencies, coefficients, _mode_materials(arrays))
    if not np.array_equal(arrays["powers"], fields.basis.powers):
        raise ValueError("powers are not those of the Bernstein basis")
    return fields


def with_function(fields: ModeFields, profile: Profile, lattice: Floats) -> ModeFields:
    """Restored fields with the user's own background function, in place of its stored fit.

    profile: the function, which takes superspace points.
    lattice: the lattice on which the function is periodic. An approximant's mesh has this lattice
        sheared by a phason strain, so its points are sheared back before the function sees them.
    """
    mesh = fields.mesh
    unstrain = np.linalg.solve(mesh.domain.lattice, lattice)
    medium = replace(mesh.medium, varying=partial(_function_at, profile, mesh.domain, unstrain))
    return replace(fields, mesh=replace(mesh, medium=medium))


def _function_at(
    profile: Profile, domain: Domain, unstrain: Floats, elements: Ints, local: Floats
) -> Floats:
    return profile(domain.points(elements, local) @ unstrain)


def _mode_materials(arrays: Mapping[str, np.ndarray]) -> ModeMaterials | None:
    """The lossy and dispersive materials at each mode's frequency, if the file has any."""
    if "mode_permittivities" not in arrays:
        return None
    permittivities = from_real_and_imaginary(arrays["mode_permittivities"]).astype(complex)
    dispersive_ids = np.flatnonzero(np.isnan(arrays["material_tensors"][:, 0, 0])).tolist()
    return ModeMaterials(permittivities, arrays["mode_energy_weights"], dispersive_ids)


def _medium(arrays: Mapping[str, np.ndarray], varying: Record | None, dim: int) -> Medium:
    members = [
        Substance.uniform(_number_or_tensor(tensor)) for tensor in arrays["material_tensors"]
    ]
    function: VaryingPermittivity | None = None
    if varying:
        members[varying["material"]] = Substance.varying(*varying["range"])
        low, high = varying["limits"]
        elements, coefficients = arrays["varying_elements"], arrays["varying_coefficients"]
        function = FittedPermittivity(dim, elements, coefficients, (low, high), varying["error"])
    # Materials with tables count as tuned, which marks their numbers as less than the whole truth.
    materials = Materials(tuple(members), ranges=() if "mode_permittivities" in arrays else None)
    return Medium(materials, arrays["element_materials"], function)


def _number_or_tensor(tensor: Floats) -> float | tuple[tuple[float, ...], ...]:
    if np.isnan(tensor).all():  # a dispersive material, whose values the modes' own tables give
        return 1.0
    if (tensor == tensor[0, 0] * np.eye(3)).all():
        return float(tensor[0, 0])
    return tuple(map(tuple, tensor.tolist()))
