"""Dynare's own structure M_, as far as a model's code reads and writes it."""

from collections.abc import Mapping

from dsgefc.errors import InputError
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.translation import values as v
from dsgefc.model.dynare.translation.values import NoFormulaError, Value
from dsgefc.model.formulas import Formula, Formulas

_OF_THE_SHOCKS = ("Sigma_e", "H", "Correlation_matrix")


def description(file: ModFile, f: Formulas, parameters: Mapping[str, Formula | InputError]) -> dict[str, Value]:
    """Return M_, with the names and counts of the file's declarations and these values of its parameters."""
    names = {"param": "parameters", "endo": "var", "exo": "varexo"}
    found: dict[str, Value] = {"fname": file.path.stem, "params": v.column(parameters.values())}
    for kind, keyword in names.items():
        found[f"{kind}_names"] = tuple(file.declared(keyword))
        found[f"{kind}_nbr"] = v.constants(f, len(file.declared(keyword)))
    return found | {"orig_endo_nbr": found["endo_nbr"]}


def parameters_of(file: ModFile, model: Value) -> Value:
    """Return M_.params. Raises an error if the code has changed M_ in a way that is not followed."""
    if not isinstance(v.known(model), dict) or any(name in model for name in _OF_THE_SHOCKS):
        raise NoFormulaError("it changes more of M_ than the parameters")
    return by_name(file.declared("parameters"), model.get("params"))


def by_name(names: list[str], vector: Value) -> dict[str, Formula | InputError]:
    """Return a vector's elements under these names. Further ones belong to Dynare's auxiliary variables."""
    if (found := v.matrix(vector)).size < len(names):
        raise NoFormulaError(f"it gives {found.size} value(s) for {len(names)} names")
    return dict(zip(names, found.ravel("F"), strict=False))
