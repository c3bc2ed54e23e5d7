"""Whether a link's trial fits a model's input ports."""

import numpy as np

from bittrue.links.link import Link, Trial
from bittrue.links.ports import port_inputs
from bittrue.models.setup import Setup, link_of
from fixedpoint.internals import Wire
from floatref import InputError
from floatref.internals import into_steps, require_equal_steps


def require_fit(setup: Setup, trial: Trial, name: str, spare: bool) -> None:
    """Raise an `InputError` that names the ports, if the link's inputs are not the model's.

    With `spare`, the link may give further inputs. A link that runs the model itself is not checked
    in a study, since it may pass other inputs than the trial's.
    """
    if not spare and type(link_of(setup)).run is not Link.run:
        return
    ports = setup.design.with_params(**trial.params).with_role("input")
    inputs = port_inputs(trial.inputs, setup.design.params)
    missing, further = ports.keys() - inputs.keys(), inputs.keys() - ports.keys()
    try:
        if missing:
            raise InputError(f"it has no input {min(missing)}")
        if further and not spare:
            raise InputError(f"the model has no input {min(further)}")
        steps = {k: into_steps(k, np.asarray(inputs[k]), w.shape) for k, w in ports.items()}
        require_equal_steps(steps)
        for port, wire in ports.items():
            if np.iscomplexobj(steps[port]) and not wire.complex:
                raise InputError(f"{port} is real, but got complex values")
    except InputError as error:
        given = ", ".join(_given(port, values) for port, values in trial.inputs.items())
        raise InputError(
            f'the stimulus "{name}" does not fit {setup.model.name}: {error}. It gives {given}; '
            f"the model takes {', '.join(map(_taken, ports.values()))}"
        ) from None


def _given(port: str, values: object) -> str:
    return _described(port, np.iscomplexobj(np.asarray(values)), *np.asarray(values).shape)


def _taken(wire: Wire) -> str:
    return _described(wire.name, wire.complex, "steps", *wire.shape)


def _described(port: str, complex: bool, *shape: object) -> str:
    return f"{'complex ' if complex else ''}{port}[{', '.join(map(str, shape))}]"
