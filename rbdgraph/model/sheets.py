"""One graph to one sheet: its diagram, with the files that it names still to be laid out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PurePath

import networkx as nx

from rbdgraph.errors import InputError, Problem
from rbdgraph.laws.build import build_law
from rbdgraph.laws.data import ElementData
from rbdgraph.model import checks
from rbdgraph.model.chains import read_chain
from rbdgraph.model.descriptions import Described, describe_parts, list_entries
from rbdgraph.model.diagram import Diagram
from rbdgraph.model.distinct_laws import DistinctLaws
from rbdgraph.model.elements import Elements
from rbdgraph.model.entries import Defaults, Entry
from rbdgraph.model.failure_data import Fault
from rbdgraph.model.findings import Findings
from rbdgraph.model.header import Header
from rbdgraph.model.mirrors import Place, find_originals
from rbdgraph.model.nesting import Sheet
from rbdgraph.model.options import Options
from rbdgraph.model.terminals import choose_terminals, has_usual_name
from rbdgraph.model.topology import Topology, read_topology
from rbdgraph.model.values import Scope
from rbdgraph.structure.network import Network


@dataclass(frozen=True)
class Shared:
    """What all the files of one diagram have in common."""

    findings: Findings
    laws: DistinctLaws
    node_defaults: Defaults
    link_defaults: Defaults
    # The sheet of the file that an entry names, from the file that it stands in; None after errors.
    open_nested: Callable[[Entry, str | None], Sheet | None]


def read_sheet(
    graph: nx.Graph, header: Header, scope: Scope, options: Options, shared: Shared
) -> Sheet | None:
    """None after an error that leaves nothing to go on with."""
    if not len(graph):
        shared.findings.errors.add(header.locate(Problem("the diagram has no nodes")))
        return None
    topology = read_topology(graph, options.undirected, shared.findings)
    if header.markov:
        return _chain_sheet(graph, topology, header, scope, shared)
    return _diagram_sheet(graph, topology, header, scope, options, shared)


def _chain_sheet(
    graph: nx.Graph, topology: Topology, header: Header, scope: Scope, shared: Shared
) -> Sheet | None:
    findings = shared.findings
    nodes = list_entries(graph, topology.nodes, scope, findings)
    links = list_entries(graph, topology.links, scope, findings)
    chain = read_chain(topology, header, nodes, links, scope, findings)
    if chain is None:
        return None
    name = PurePath(header.file).stem if header.file not in (None, "-") else "chain"
    data = ElementData(chain=chain)
    with findings.catching(header.locate):
        diagram = Diagram(
            network=Network(1, [0], [], [], [], [], [0]),
            names=[name],
            law_of=[0],
            laws=[build_law(data)],
            data=[data],
            nodes=[name],
            links=[],
            directed=True,
            terminal_rule="none, since it is a Markov chain",
            chain=chain,
            node_names=[name],
        )
        return Sheet(diagram, has_data=True)
    return None


def _diagram_sheet(
    graph: nx.Graph,
    topology: Topology,
    header: Header,
    scope: Scope,
    options: Options,
    shared: Shared,
) -> Sheet | None:
    findings = shared.findings
    chosen = choose_terminals(topology, header, options, findings)
    terminals = chosen.nodes if chosen else []
    exempt = [node for node in terminals if topology.arrows and has_usual_name(topology, node)]
    nodes = describe_parts(graph, topology.nodes, scope, shared.node_defaults, findings, exempt)
    links = describe_parts(graph, topology.links, scope, shared.link_defaults, findings)
    originals = find_originals(topology, nodes, links, findings)
    needed = checks.read_votes(topology, nodes, links, terminals[0] if chosen else None, findings)

    nested = {**_open_files(nodes, shared), **_open_files(links, shared)}
    has_data = any(sheet.has_data for sheet in nested.values()) or any(
        one.has_law and not one.file for side in (nodes, links) for one in side.distinct
    )
    elements = Elements(topology, nodes, links, shared.laws, findings)
    if has_data:
        elements.number_by_data()
        _check_nested_data(nested, findings)
        checks.check_copies(originals, findings)
    else:
        elements.number_by_structure(terminals, nested)
    inner = {
        elements.add_nested((side, index)): (side.parts.names[index], sheet)
        for (side, index), sheet in nested.items()
    }
    elements.add_copies(originals)
    checks.check_link_names(links, findings)
    if topology.format == "table":
        checks.check_empty_cells(links, findings)
    checks.check_stray_states(nodes, findings)
    if chosen is None:
        return None

    checks.check_reach(topology, terminals, needed, findings)
    if has_data and topology.directed:
        checks.check_blocks_without_data(topology, nodes, terminals, findings)
    # Terminals chosen from outside may leave much of the diagram aside on purpose.
    if has_data and (options.source, options.sink, options.terminals) == (None, None, None):
        checks.check_loose_ends(topology, nodes, terminals, set(originals.values()), findings)
    network = Network(
        size=elements.size,
        node_variables=elements.variables[nodes],
        tails=topology.tails,
        heads=topology.heads,
        two_way=topology.two_way,
        link_variables=elements.variables[links],
        terminals=list(terminals),
        needed=needed,
        compounds=elements.compounds,
    )
    diagram = Diagram(
        network=network,
        names=elements.names(),
        law_of=elements.law_of,
        laws=shared.laws.built,
        data=shared.laws.data,
        nodes=topology.ids,
        links=topology.edges,
        directed=topology.directed,
        terminal_rule=chosen.rule,
        notes=checks.notes_on_data(topology, nodes, links, terminals),
        node_names=topology.nodes.names,
        link_names=topology.links.names,
        labels=topology.labels,
        node_settings=nodes.settings(),
        link_settings=links.settings(),
        common_causes=elements.members_by_cause(),
    )
    if not has_data:
        kind = "nodes between the terminals" if topology.directed else "links"
        diagram = replace(
            diagram, notes=[f"There is no failure data; the elements are the {kind}."]
        )
    return Sheet(diagram, has_data, inner)


def _open_files(side: Described, shared: Shared) -> dict[Place, Sheet]:
    """The sheet of each nested diagram. A nested chain becomes the data of its block instead."""
    sheets: dict[int, Sheet] = {}
    for number, one in enumerate(side.distinct):
        if one.file is None:
            continue
        try:
            sheet = shared.open_nested(one.file, side.parts.file)
        except InputError as error:
            for problem in error.problems:
                side.report(Fault(problem, one.file), number, shared.findings)
            continue
        if sheet and sheet.is_chain:
            data = replace(one.data or ElementData(), chain=sheet.diagram.chain)
            side.distinct[number] = one._replace(data=data, file=None)
        elif sheet:
            sheets[number] = sheet
    users = side.where(lambda one: one.file)
    return {(side, index): sheets[side.of[index]] for index in users if side.of[index] in sheets}


def _check_nested_data(nested: dict[Place, Sheet], findings: Findings) -> None:
    for (side, index), sheet in nested.items():
        if not sheet.has_data:
            entry = side[index].entry("diagram")
            problem = Problem(f"{entry} has no failure data", "give its blocks data too")
            findings.errors.add(side.place(problem, index, entry))
