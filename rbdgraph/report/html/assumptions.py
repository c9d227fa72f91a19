"""What the numbers of one report take for granted."""

from rbdgraph.measures.elements import has_repair
from rbdgraph.model.diagram import Diagram
from rbdgraph.study.results import Report


def assumptions_of(diagram: Diagram, report: Report) -> list[str]:
    """Only those that bear on this diagram."""
    unit = f"Times are in {diagram.time_unit}, and a year is 365 days."
    if chain := diagram.chain:
        return [
            f"The chain starts in the state {chain.names[chain.initial]}. What happens next "
            "depends on the present state alone, not on the time spent in it.",
            "Reliability and MTTF end at the first entry to a down state. Availability and the "
            "state probabilities take the chain as drawn.",
            unit,
        ]
    repaired, timed = has_repair(diagram), not all(law.constant for law in diagram.laws)
    but = ", but for the common causes, which are elements of their own" * bool(
        diagram.common_causes
    )
    statements = {
        "Each element either works or has failed. What has no failure data never fails.": True,
        f"Elements fail independently of one another{but}.": True,
        "The system works when all its terminals can be reached from the first through working "
        "elements, with enough live inputs at each voter.": True,
        "Every element is new at time 0.": timed,
        "A fixed probability holds at all times.": timed
        and any(law.constant for law in diagram.laws),
        "Reliability and MTTF leave repair and tests out.": repaired and not report.with_repair,
        "Reliability and MTTF let repair go on while the system is up. The elements' values, the "
        "sets and importance leave it out.": repaired and report.with_repair,
        "For availability, each element is repaired on its own, to as good as new, and goes on "
        "ageing while the system is down.": repaired,
        "A failure of a tested element stays hidden until its next test, which finds every "
        "failure. The steady state is the system's average over time.": any(
            law.period for law in diagram.laws
        ),
        "The exact answer was over budget. Each interval holds the true value for certain, and a "
        "single figure has only the digits on which its whole interval agrees.": (
            report.method == "bounded"
        ),
        unit: timed or repaired,
    }
    return [statement for statement, applies in statements.items() if applies]
