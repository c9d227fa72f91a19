import unicodedata

import pytest

from rbdgraph.formats import origin, parse
from tests.formats.samples import links, read, refusal, warnings

TEXTS = {
    "a.dot": "graph {\nKühler -- Lüfter\n}",
    "a.csv": "from,to\nKühler,Lüfter\n",
    "a.gml": 'graph [ node [ id "Kühler" ] node [ id "Lüfter" ]\n'
    'edge [ source "Kühler" target "Lüfter" ] ]',
    "a.json": '{"nodes": ["Kühler", "Lüfter"],\n'
    '"links": [{"source": "Kühler", "target": "Lüfter"}]}',
    "a.graphml": '<graphml><graph><node id="Kühler"/><node id="Lüfter"/>\n'
    '<edge source="Kühler" target="Lüfter"/></graph></graphml>',
    "a.txt": "NODES (\nKühler\nLüfter\n)\nLINKS (\nL ( Kühler Lüfter )\n)",
}


@pytest.mark.parametrize("name", TEXTS)
def test_every_format_in_every_encoding_and_line_end(name):
    encodings = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
    for encoding in encodings:
        for end in ("\n", "\r\n", "\r"):
            data = TEXTS[name].replace("\n", end).encode(encoding)
            for file in (name, None):
                graph = parse(data, file)
                assert links(graph) == [("Kühler", "Lüfter")]
                assert graph.edges["Kühler", "Lüfter"][origin.LINE] > 1
                assert bool(warnings(graph)) == (encoding == "cp1252")


def test_names_that_look_alike_are_one_node():
    decomposed = unicodedata.normalize("NFD", "é 한")
    graph = read(f'graph {{ "é 한" -- "{decomposed}" --\xa0"é\xa0\u200b한" }}')
    assert list(graph) == ["é 한"]
    escaped = read('{"nodes": ["e\\u0301", "b"], "links": [{"source": "é", "target": "b"}]}')
    assert links(escaped) == [("é", "b")]


def test_a_guessed_code_page_is_shown_and_a_declared_one_is_obeyed():
    graph = parse("graph {\n Насос -- Клапан }".encode("cp1251"))
    assert links(graph) == [("Насос", "Клапан")]
    assert "line 2: the file is not UTF-8, so it was read as Windows-1251" in warnings(graph)[0]
    xml = '<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph><node id="Łódź"/></graph>'
    for data in (
        (xml + "</graphml>").encode("iso-8859-2"),
        "graph{charset=cp1250 Łódź}".encode("cp1250"),
    ):
        assert list(parse(data)) == ["Łódź"]
        assert not warnings(parse(data))


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"// nothing\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        ("graph { Kühler --\n".encode() + "Kühler }".encode("cp1252"), "line 2: the file is UTF-8"),
        ("graph { a }".encode("utf-16")[:-1], "UTF-16"),
    ],
)
def test_what_is_not_text_is_refused(data, says):
    assert says in str(refusal(data))
