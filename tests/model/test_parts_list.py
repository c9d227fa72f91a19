import pytest

from tests.model.helpers import build, close, data_by_name, refusal, reliability, warnings_of


@pytest.fixture
def table(tmp_path):
    def write(text, name="parts.csv"):
        (tmp_path / name).write_text(text)
        return [str(tmp_path / name)]

    return write


def test_a_row_matches_the_part_then_the_name_then_the_label(table):
    data = table("name,p,Vendor\nP1,0.9,x\na,0.1,x\nb,0.8,\nBig valve,0.7,\nin,0.6,\n")
    text = 'digraph { a [part=P1]; b [label=a]; c [label="Big\\nvalve"]; in -> a -> b -> c -> out }'
    model = build(text, data=data)
    assert reliability(model) == close(0.9 * 0.8 * 0.7 * 0.6)
    assert (model.included, model.unused) == (data, {"Vendor": 2})
    assert [(w.file, w.line) for w in model.warnings] == [(data[0], 3)]


def test_a_row_ranks_between_own_data_and_defaults(table):
    data = table("part,MTTF (days),MTTR (h)\nP1,10,5\n")
    text = "digraph { node [rate=1, mttr=2]; a [part=P1]; b [part=P1, rate=3]; a -> b -> c }"
    found = {n: (d.rate, d.repair_rate) for n, d in data_by_name(build(text, data=data)).items()}
    assert found == {"a": (close(1 / 240), 0.2), "b": (3, 0.2), "c": (1, 0.5)}


def test_several_lists_add_up_and_reach_links_and_nested_files(table):
    (inner,) = table("graph { s -- t [part=cable, length=2] }", "inner.dot")
    data = table("part,Faults\ncable,0.5\n") + table("id,mttr\ncable,4\n", "repair.csv")
    text = f'digraph {{ u [diagram="{inner}"]; in -> u -> out }}'.replace("\\", "/")
    model = build(text, data=data, rename={"Faults": "rate (/km/h)"})
    (found,) = data_by_name(model).values()
    assert (found.rate, found.repair_rate, model.warnings) == (1.0, 0.25, [])


def test_an_error_names_the_list_and_its_line(table):
    text = "digraph { in -> a -> out }"
    assert "parts.csv, line 3: p=2" in refusal(text, data=table("id,p\nb,0.5\na,2\n"))
    assert "conflicts" in refusal(text, data=table("id,p\na,0.5\na,0.6\n"))
    assert "did you mean" in refusal(text, data=table("id,p,mtff\na,0.5,3\n"))


def test_a_part_without_a_row_warns(table):
    text = "digraph { a [part=P100]; b [part=P10]; node [p=0.5]; in -> a -> b -> out }"
    model = build(text, data=table("part,p\nP100,0.9\n"))
    assert "b: part=P10 matches no row of the parts list; did you mean P100?" in warnings_of(model)


def test_a_row_that_only_depends_on_names_is_an_element(table):
    data = table("id,p,depends_on\nduct,0.9,street\nstreet,0.8,\n")
    model = build("graph { edge [p=0.5, depends_on=duct]; a -- b; a -- b }", data=data)
    assert (reliability(model), model.warnings) == (close(0.75 * 0.9 * 0.8), [])


def test_a_senseless_cell_is_reported_although_other_rows_use_its_column(table):
    data = table("name,rate,duty_cycle\na,1,0.5\nb,1,50\n")
    (warning,) = build("digraph { in -> a -> b -> out }", data=data).warnings
    assert (warning.file, warning.line) == (data[0], 3)


def test_a_row_names_a_two_way_link_from_either_end(table):
    model = build("graph { a -- b -- c }", data=table("name,p\na -- b,0.9\nc--b,0.8\n"))
    assert (reliability(model), model.warnings) == (close(0.72), [])


def test_nodes_of_a_network_that_match_no_row_are_reported(table):
    model = build("graph { in -- a -- b -- out }", data=table("name,p\na,0.9\n"))
    assert "match no row of the parts list never fail: b;" in warnings_of(model)


@pytest.mark.parametrize("shape", ["shape=point", "shape=Point", "Shape=point"])
def test_a_junction_needs_no_row(table, shape):
    model = build(f"graph {{ in -- a -- b -- out; b [{shape}] }}", data=table("name,p\na,0.9\n"))
    assert not model.warnings


@pytest.mark.parametrize(
    ("needs", "expected"),
    [
        ('srlg="Duct 1, north"', 0.8),
        ("srlg=7.0", 0.7),
        ('srlg="[7, (0, 1)]"', 0.7 * 0.6),
        ('srlg=7, depends_on="(0, 1), 7"', 0.7 * 0.6),
    ],
)
def test_every_way_to_name_what_a_link_depends_on(table, needs, expected):
    data = table('name,p\n"Duct 1, north",0.8\n7,0.7\n"(0, 1)",0.6\n')
    assert reliability(build(f"graph {{ a -- b [{needs}] }}", data=data)) == close(expected)
