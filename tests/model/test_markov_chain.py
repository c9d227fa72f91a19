import pytest

from rbdgraph.laws.data import Chain
from tests.model.helpers import build, refusal, warnings_of


def chain(body):
    return f"digraph {{ kind=Markov; initial=ok; bad [state=down]; ok\n {body} }}"


def test_rates_in_any_spelling():
    diagram = build(chain('params="lam=0.25"; ok -> bad [rate="2*lam"]; bad -> ok [mttr=4]'))
    assert diagram.chain == Chain(("bad", "ok"), ("down", "up"), ((0, 1, 0.25), (1, 0, 0.5)), 1)
    assert diagram.data[0].chain == diagram.chain
    assert not diagram.warnings


def test_defaults_and_discrete_steps():
    steps = build(chain("edge [p=0.1]; ok -> bad; bad -> ok [p=40%]")).chain
    assert (steps.discrete, steps.transitions) == (True, ((0, 1, 0.4), (1, 0, 0.1)))
    rates = build(chain("edge [rate=1]; ok -> bad; bad -> ok [mu=3]")).chain
    assert rates.transitions == ((0, 1, 3), (1, 0, 1))


def test_the_first_state_may_go_unnamed_where_only_one_can_be_it():
    text = "digraph { kind=markov; edge [rate=1]; c [state=unsafe]; a -> b -> c; %s }"
    assert build(text % "").chain.initial == 1
    assert "initial=" in refusal(text % "b -> a")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("ok -> bad", "line 2: ok->bad: the transition has no rate"),
        ("ok -> bad [rate=-1]", "negative"),
        ("ok -> bad [rate=1, p=0.5]", "conflict"),
        ("ok -> bad [rate=1]; bad -> ok [p=0.5]", "rates throughout"),
        ("ok -> bad [rate=1, coverage=0.9]", "no meaning on a transition"),
        ("ok -> bad [rate=1]; ok [rate=2]", "no meaning on a state"),
        ("ok -> bad [rate=1]; ok [state=unsave]", "did you mean unsafe"),
        ("ok -> bad [rate=1]; ok [staet=down]", "did you mean state"),
        ("ok -> bad [rate=1]; bad [state=safe]", "conflicts"),
        ("ok -> bad [p=0.6]; ok -> bad [p=0.6]", "ok"),
    ],
)
def test_refusals(body, words):
    assert words in refusal(chain(body))


def test_a_chain_must_say_that_it_is_one():
    assert "add kind=markov" in refusal("digraph { initial=a; a -> b [rate=1] }")
    assert "kind=markof is unknown" in refusal("digraph { kind=markof; a -> b [rate=1] }")
    assert "arrows" in refusal("graph { kind=markov; a -- b [rate=1] }")
    assert "kind=markov" in warnings_of(build("digraph { b [state=down]; a -> b [rate=1] }"))


def test_an_own_state_replaces_a_default_in_another_letter_case():
    diagram = build(chain("node [STATE=down]; worn [state=up]; ok -> worn -> bad [rate=1]"))
    assert diagram.chain.states == ("down", "up", "up")


def test_a_last_up_state_that_is_marked_in_another_letter_case_gets_no_warning():
    assert not build(chain("spare [State=up]; ok -> {bad spare} [rate=1]")).warnings


def test_a_misspelt_state_gets_warnings():
    text = warnings_of(build(chain("ok -> bda [rate=1]")))
    assert "bad: this state cannot be reached" in text
    assert "bda: this state is up and is never left" in text
