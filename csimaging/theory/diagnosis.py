"""All the figures of one matrix or device."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .cones import null_space_constant_of, restricted_eigenvalue_of
from .isometry import coherence_of, guarantee_of, kruskal_rank_of, rip_constant_of
from .quantity import Quantity
from .subject import Subject
from .thresholds import donoho_tanner, readings_needed, sorted_coefficients

_SCENE_ERROR = 0.05


def diagnose(
    A: Any, *, basis: str = "pixels", sparsity: int | None = None, scene: ArrayLike | None = None
) -> dict[str, object]:
    """What theory says of a matrix, an operator or a device in ``basis``, ready for JSON.

    Each figure is ``{"value": ..., "kind": ...}``, as in `Quantity`. The RIP constant and the restricted
    eigenvalue are those of A scaled to columns of unit mean square length. ``sparsity`` is by default a
    quarter of what Gaussian readings of this number recover. A ``scene`` adds its own figures.
    """
    subject = Subject(A, basis)
    typical = int(min(subject.map.shape) * donoho_tanner(min(1, subject.rows / subject.unknowns)))
    sparsity = max(1, typical // 4) if sparsity is None else sparsity
    subject.require_sparsity(sparsity)
    of_scene = {} if scene is None else _scene_figures(subject, scene, basis, sparsity)
    mu, scale = coherence_of(subject), subject.map.typical_column_norm
    figures = {
        "coherence": mu,
        "welch_bound": Quantity(_welch_bound(*subject.map.shape), "exact"),
        "guaranteed_sparsity": guarantee_of(subject, mu),
        "gaussian_sparsity": Quantity(typical, "estimate"),
        "rip_constant": rip_constant_of(subject, sparsity, scale),
        "kruskal_rank": kruskal_rank_of(subject),
        "null_space_constant": null_space_constant_of(subject, sparsity),
        "restricted_eigenvalue": restricted_eigenvalue_of(subject, sparsity, scale=scale),
    }
    setting = {
        "basis": basis,
        "readings": subject.rows,
        "unknowns": subject.unknowns,
        "sparsity": int(sparsity),
    }
    verdict = {"null_space_property": _verdict(figures["null_space_constant"])}
    return setting | _plain(figures) | verdict | _plain(of_scene)


def _welch_bound(rows: int, columns: int) -> float:
    """The least coherence that a matrix of this shape can have."""
    return math.sqrt((columns - rows) / (rows * (columns - 1))) if columns > rows else 0.0


def _verdict(share: Quantity) -> str:
    if share.value >= 0.5 - 1e-9:
        return "fails"
    return "holds" if share.kind == "exact" else "undecided"


def _scene_figures(subject: Subject, scene: ArrayLike, basis: str, sparsity: int) -> dict[str, Quantity]:
    if np.shape(scene) != subject.map.input_shape:
        raise InputError(f"The scene has shape {np.shape(scene)}, but A takes {subject.map.input_shape}.")
    energies = sorted_coefficients(scene, basis) ** 2
    errors = np.sqrt(np.append(np.cumsum(energies[::-1])[::-1], 0) / (energies.sum() or 1))
    terms = int(np.count_nonzero(errors > _SCENE_ERROR))
    return {
        "relative_k_term_error": Quantity(float(errors[sparsity]), "exact"),
        "terms_for_5_percent_error": Quantity(terms, "exact"),
        "readings_for_5_percent_error": Quantity(readings_needed(terms, subject.unknowns), "estimate"),
    }


def _plain(figures: dict[str, Quantity]) -> dict[str, object]:
    return {name: asdict(figure) for name, figure in figures.items()}
