"""Results of another simulator, or for other fixed values, which guide the search and are never shown."""

import logging

import pytest

from ccea_design.evaluation.similar import match
from ccea_design.run.similar import gather
from ccea_design.states import DesignSource
from facts import GUST, LIFT, design, fact, judged, spec_of
from strut import BODY, Strut
from support import WINDOWS

OUTPUTS = {"mass": 1.0, "sag": 1.0, "stress": 1.0}
MESHED = {"x": [0, 10], "mesh": {"value": 40, "coarse": 10}}
OLD = "x,y,f1,f2,stress\n" + "".join(f"{x},0,{x - 9},{-9 - x},0\n" for x in (0.25, 0.5, 0.75))


def test_a_match_says_which_inputs_differ():
    spec = spec_of(variables=MESHED)
    assert not match(spec, [fact(design(1, x=1.0, mesh=40), **OUTPUTS)]).differences
    assert match(spec, [fact(design(1, x=1.0, mesh=20, old=3), **OUTPUTS)]).differences == {("mesh", 20), ("old", 3)}
    assert match(spec, []) is None


def test_a_missing_case_is_matched_with_another():
    spec, one = spec_of(cases=LIFT | GUST), design(1, x=1.0)
    lift, gust = (fact(one, load, **OUTPUTS) for load in (1, 2))
    both, half = match(spec, [gust, lift]), match(spec, [gust])
    assert (list(both.found.values()), both.whole) == ([[lift], [gust]], True)
    assert (list(half.found.values()), half.whole) == ([[gust], [gust]], False)


def test_levels_are_the_coarse_one_and_the_two_largest_others():
    spec, sizes = spec_of(variables=MESHED), {40: 4, 20: 3, 25: 5, 30: 4, 35: 2}
    meshes = [mesh for mesh, size in sizes.items() for _ in range(size)]
    facts = [fact(design(n, x=n / 10, mesh=mesh), **OUTPUTS) for n, mesh in enumerate(meshes, 1)]
    facts += [fact(design(-n, x=n / 10, mesh=10)._replace(source=DesignSource.COARSE), **OUTPUTS) for n in (1, 2)]
    similar = gather(spec, judged(spec, *facts), [], 0.1)
    assert [one.design.number for one in similar.coarse] == [-1, -2]
    assert [(level[0].design.variables["mesh"], len(level)) for level in similar.others] == [(25, 5), (30, 4)]
    assert similar.digest == gather(spec, judged(spec, *facts[:-1]), [], 0.1).digest
    assert similar.digest != gather(spec, judged(spec, *facts[:7], *facts[8:]), [], 0.1).digest


def changed(folder):
    strut = Strut(folder, budget=5)
    strut.result()
    strut.plugin(BODY.format(more="rough = -5"))
    return strut


@pytest.mark.skipif(WINDOWS, reason="needs POSIX signals")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_similar_may_be_repeated_after_a_kill(tmp_path, caplog):
    calm, killed, fresh = (changed(tmp_path / name) for name in ("calm", "killed", "fresh"))
    calm.result(similar=True)
    fresh.result(fresh=True)
    assert killed.killed(1, similar=True) and killed.killed(3, similar=True)
    assert killed.result(similar=True).spent == 5 and "sets nothing aside" in caplog.text
    assert killed.evaluations() == calm.evaluations() != fresh.evaluations()
    assert all(float(row["f1"]) >= 5 for row in calm.evaluations())


def test_start_similar_takes_back_what_was_imported(tmp_path):
    strut = Strut(tmp_path, budget=4, start="old.csv")
    (tmp_path / "old.csv").write_text(OLD)
    assert strut.result().imported == 3
    strut.edit(budget=4, start="old.csv", start_similar=True)
    result = strut.result(more=2)
    assert (result.imported, result.spent) == (0, 6) and all(float(row["f1"]) >= 0 for row in strut.evaluations())
    strut.edit(budget=4, start="old.csv")
    assert strut.result().imported == 3


def test_similar_warns_that_the_start_file_is_imported_as_real(tmp_path, caplog):
    strut = changed(tmp_path)
    (tmp_path / "old.csv").write_text(OLD)
    strut.edit(budget=1, start="old.csv")
    with caplog.at_level(logging.WARNING, "ccea_design"):
        strut.result(similar=True)
    assert "add start_similar = true" in caplog.text
