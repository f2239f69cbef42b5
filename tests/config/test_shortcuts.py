"""The keys that save simulations are refused where they cannot work."""

from pathlib import Path

import pytest
import tomli

from ccea_design import InputError
from ccea_design.config.document import Document
from ccea_design.config.spec import Spec, build_spec

MESH = "mesh = { value = 40, coarse = 10 }"
CASES = "[cases]\na = { load = 1 }\nb = { load = 2 }"


def read(text, simulated=True):
    data = tomli.loads(f'[objectives]\nf = "min"\n[variables]\nx = [0, 1]\n{text}')
    return build_spec(Document(data, "design", Path()), None, simulated)


def test_coarse_values_keep_their_kind_and_outlast_the_design_file():
    spec = read(
        'n = { value = 8, coarse = 2.0, type = "integer", size = 2 }\n'
        'solver = { value = "full", coarse = "quick" }\nradiation = { value = true, coarse = false }'
    )
    assert repr(spec.coarse) == repr({"n[0]": 2, "n[1]": 2, "solver": "quick", "radiation": False})
    assert Spec.restored(spec.snapshot(), Path()).coarse == spec.coarse


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mesh = { lower = 1, upper = 9, coarse = 2 }", "mesh.coarse: coarse needs a fixed value"),
        ("mesh = { values = [1, 2], coarse = 1 }", "coarse needs a fixed value"),
        ("mesh = { value = 40, coarse = 40.0 }", "is the value itself"),
        ('mesh = { value = 40, coarse = "10" }', "must be a number, as value = 40 is"),
        ("on = { value = true, coarse = 0 }", "must be true or false"),
        ('mesh = { value = 40, coarse = 2.5, type = "integer" }', "needs a whole number"),
        ("mesh = { value = 40, coarse = [1, 2] }", "must be a number, text"),
        (f"load = {{ value = 1, coarse = 3 }}\n{CASES}", "a load case sets load"),
        (f"{MESH}\n[manual]", "no simulator that the search could run"),
        (f'{MESH}\n[search]\nmethod = "classic"', "has no models"),
        (f"{MESH}\n[search]\ncoarse_cost = 1", "coarse_cost"),
        (f"{MESH}\n[search]\ncoarse_cost = 0", "coarse_cost"),
        ("[search]\ncoarse_cost = 0.1", "no variable has a coarse value"),
        ("[search]\nskip_cases = true", r"there are no \[cases\]"),
        (f"{CASES}\n[manual]\n[search]\nskip_cases = true", "no simulator that the search could run"),
        ("[search]\nstart_similar = true", "there is no start file"),
        ('[search]\nstart_similar = true\nstart = "a.csv"\nmethod = "classic"', "has no models"),
    ],
)
def test_a_key_that_cannot_work_is_one_mistake(text, words):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert len(caught.value.mistakes) == 1


def test_formulas_alone_have_no_coarse_model():
    with pytest.raises(InputError, match="no simulator"):
        read(f'{MESH}\n[formulas]\nf = "x * mesh"', simulated=False)
