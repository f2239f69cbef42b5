from array import array

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ccea_design.states import DesignSource
from ccea_design.store import database
from ccea_design.store.records import Design, Simulation

TEXT = st.sampled_from(["", "steel", "],[", "},{", '"},{"', "]\n[", "\\"])
VALUE = TEXT | st.floats(allow_nan=False) | st.integers(-9, 9) | st.booleans()
ARRAY = st.lists(st.floats(allow_nan=False), max_size=4).map(lambda values: array("d", values))
VALUES = st.tuples(VALUE, VALUE) | st.tuples(st.floats(-9, 9), st.floats(-9, 9)).map(np.array)


@settings(max_examples=150)
@given(st.lists(st.tuples(VALUES, st.dictionaries(TEXT, VALUE | ARRAY, max_size=2)), max_size=4))
@example([(("],[", 1.0), {"note": "},{"}), ((2, "a"), {})])
@example([(np.array([1.0, 2.0]), {}), (np.array([3.0, 4.0]), {})])
@example([(column, {}) for column in np.array([[1.0, 2.0], [3.0, 4.0]]).T])
def test_a_batch_reads_back_as_it_was_saved(rows):
    saved = [
        Simulation(Design(n, DesignSource.SEARCH, ("a", "b"), values), outputs)
        for n, (values, outputs) in enumerate(rows, 1)
    ]
    with database.writing(None) as store:
        store.save(saved, [record.design for record in saved])
        records = store.simulations()
    found = [records.at(row) for row in range(len(records))]
    assert [(list(r.design.values), r.outputs) for r in found] == [(list(values), outputs) for values, outputs in rows]


def test_an_array_that_is_read_again_takes_no_more_memory():
    designs = [Design(number, DesignSource.SEARCH, ("a",), (number,)) for number in (1, 2)]
    with database.writing(None) as store:
        saved = store.save([Simulation(design, {"u": array("d", [design.number, 0])}) for design in designs], designs)
        again = store.simulations_with(saved.fields["id"].tolist())
    assert [list(u) for u in again.outputs["u"]] == [[1, 0], [2, 0]]
    assert all(one is other for one, other in zip(saved.outputs["u"], again.outputs["u"]))
