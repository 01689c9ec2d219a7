"""Our machine code in the internal class that nutpie samples from."""

import dataclasses

from nutpie.compile_pymc import CompiledPyMCModel

from bayes_hazard.bayes.compiler.machine_code import CompiledModel


def for_nutpie(compiled: CompiledModel) -> CompiledPyMCModel:
    """The trace of this model has one variable, "recorded", which holds all the deterministics in one row."""
    count = compiled.n_recorded
    unused = {each.name: None for each in dataclasses.fields(CompiledPyMCModel)}
    fields = {
        "compiled_logp_func": compiled.code.density,
        "compiled_expand_func": compiled.code.record,
        "user_data": compiled.numbers,
        "initial_point_func": compiled.starting_point,
        "n_expanded": count,
        "shape_info": (["recorded"], [slice(0, count)], [(count,)]),
        "dims": {},
        "_n_dim": compiled.n_free,
        "_shapes": {"recorded": (count,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | fields)
