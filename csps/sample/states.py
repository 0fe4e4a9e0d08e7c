"""The states of a disease and the transitions between them."""

import sys
from collections.abc import Hashable, Iterable
from decimal import Decimal, InvalidOperation
from itertools import chain, pairwise
from typing import Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError, listing, suggestion

States = Hashable | Iterable[Hashable]


def label_key(label: object) -> Hashable:
    """What is left of a label without its case, its spacing and the way a number is stored."""
    text = normalize("NFKC", str(label)).strip().casefold()
    try:
        number = Decimal({"true": "1", "false": "0"}.get(text, text))
    except InvalidOperation:
        return "".join(text.split())
    return number if number.is_finite() else text


class Arrow(str):
    """A transition's label, which prints with "->" to a file that cannot hold "→"."""

    def __str__(self) -> str:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        arrow = "→" if "→".encode(encoding, "ignore") else "->"
        return self.replace("→", arrow)


class StateGraph:
    """A rooted tree of states: every unit starts at the root and only moves away from it.

    One path must lead to each state, so that the state seen at an inspection tells which
    transitions have happened. Labels match whatever their case or spacing, and 1 matches
    "1" and 1.0.

    Parameters
    ----------
    transitions : pairs of labels
        Each possible move as ``(from, to)``, such as ``[(1, 2), (1, 3), (2, 4)]``.

    Attributes
    ----------
    states : tuple
        The labels in order of first mention. Results list the states in this order.
    transitions : tuple
        The ``(from, to)`` pairs.
    parent : array (states,)
        The position of the state that leads to each state; -1 for the initial state.
    order : array (states,)
        Positions from the initial state outward, each after its parent.
    passed : array (states, states)
        ``passed[a, b]`` is 1 if a unit seen in state b has entered state a.

    Examples
    --------
    >>> import csps
    >>> graph = csps.StateGraph([("Well", "Ill"), ("Well", "Dead"), ("Ill", "Dead after illness")])
    >>> graph.states
    ('Well', 'Ill', 'Dead', 'Dead after illness')
    >>> graph.passed[graph.index("Ill")]
    array([0., 1., 0., 1.])
    """

    def __init__(self, transitions: Iterable[tuple[Hashable, Hashable]]) -> None:
        pairs = _as_pairs(transitions)

        labels: dict[Hashable, Hashable] = {}
        for label in chain.from_iterable(pairs):
            labels.setdefault(label_key(label), label)
        self.states = tuple(labels.values())
        self._position = {key: position for position, key in enumerate(labels)}
        n_states = len(self.states)

        edges = list(dict.fromkeys((self.index(a), self.index(b)) for a, b in pairs))
        self.transitions = tuple((self.states[a], self.states[b]) for a, b in edges)

        self.parent = np.full(n_states, -1)
        leads_to = np.zeros((n_states, n_states), dtype=bool)
        for source, destination in edges:
            self.parent[destination] = source
            leads_to[source, destination] = True

        # Warshall's algorithm: a leads to b if a leads to some state that leads to b.
        for via in range(n_states):
            leads_to |= np.outer(leads_to[:, via], leads_to[via])
        self._check_tree(edges, on_cycle=np.flatnonzero(leads_to.diagonal()).tolist())

        self.passed = leads_to + np.eye(n_states)
        depth = self.passed.sum(axis=0)
        self.order = np.argsort(depth, kind="stable")

    @classmethod
    def chain(cls, states: Iterable[Hashable]) -> Self:
        """Make the tracking model, in which each state leads to the next.

        Parameters
        ----------
        states : list of labels
            In their order, from the initial state.

        Returns
        -------
        StateGraph
        """
        if isinstance(states, str | set | frozenset):
            raise DataError("Give the states as a list in their order, such as ['Well', 'Ill'].")
        return cls(pairwise(states))

    @property
    def root(self) -> int:
        """The position of the initial state."""
        return int(self.order[0])

    @property
    def labels(self) -> pd.Index:
        """`states` as the index of a table."""
        return pd.Index(self.states, name="state", tupleize_cols=False)

    def children(self, state: int) -> list[int]:
        """Find the states that are one transition from a state.

        Parameters
        ----------
        state : int
            Its position in `states`.

        Returns
        -------
        list of int
            Their positions; none for an absorbing state.
        """
        return [child for child, parent in enumerate(self.parent) if parent == state]

    def __contains__(self, label: object) -> bool:
        return label_key(label) in self._position

    def index(self, label: object) -> int:
        """Find a state by its label.

        Parameters
        ----------
        label : label

        Returns
        -------
        int
            Its position in `states`.
        """
        if label not in self:
            raise DataError(f"{listing([label])} is not a state. {suggestion(label, self.states)}")
        return self._position[label_key(label)]

    def indicator(self, states: States) -> Floats:
        """Mark a state, or a set of states.

        Parameters
        ----------
        states : label or list of labels

        Returns
        -------
        array (states,)
            One for those, and zero for the others.
        """
        labels: list[object] = [states]
        if isinstance(states, Iterable) and not isinstance(states, str) and states not in self:
            labels = list(states)
        if not labels:
            raise DataError(f"The list of states is empty. Choose from {listing(self.states)}.")

        indicator = np.zeros(len(self.states))
        indicator[[self.index(label) for label in labels]] = 1
        return indicator

    def __repr__(self) -> str:
        return f"StateGraph({list(self.transitions)})"

    def _check_tree(self, edges: list[tuple[int, int]], on_cycle: list[int]) -> None:
        if on_cycle:
            raise DataError(
                f"The graph has a cycle through {listing(self.states[s] for s in on_cycle)}. One "
                "inspection cannot show that a unit came back. Split the state that is entered "
                "again in two (such as 'Well' and 'Recovered'), in the graph and in the data."
            )

        roots = []
        for state, label in enumerate(self.states):
            sources = [self.states[a] for a, b in edges if b == state]
            if len(sources) > 1:
                raise DataError(
                    f"More than one path leads to {label!r} (from {listing(sources)}), so seeing "
                    "it does not tell which transitions happened. Split it, in the graph and in "
                    f"the data, into {listing(f'{label} after {source}' for source in sources)}."
                )
            if not sources:
                roots.append(label)

        if len(roots) > 1:
            raise DataError(
                f"The graph has several initial states: {listing(roots)}. Correct any that is "
                "misspelt, add the transitions that join them, or analyse each part by itself."
            )


def _as_pairs(transitions: Iterable[tuple[Hashable, Hashable]]) -> list[tuple[Hashable, ...]]:
    pairs = [tuple(pair) if np.ndim(np.array(pair, object)) else () for pair in transitions]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise DataError(
            "A graph needs at least two states, given as (from, to) pairs: StateGraph([(1, 2), "
            "(1, 3)]). For states in a row use StateGraph.chain([1, 2, 3])."
        )

    labels = pd.Series(list(chain.from_iterable(pairs)), dtype=object)
    if labels.isna().any():
        raise DataError("A state's label is missing. For a state called None, write 'None'.")
    return pairs
