"""One decision tree, and its plain-data form."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from ictaband_gen.classifiers.fields import INT16_MAX, INT16_MIN, Fields, require

MAX_DEPTH = 100  # C99 promises 127 nested blocks
LEAF = -1

Leaf = tuple[int, ...]


@dataclass(frozen=True)
class Split:
    feature: int
    threshold: int
    at_most: "Node"
    above: "Node"


Node = Split | Leaf


def walk(node: Node) -> Iterator[Node]:
    """Each node before its branches."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Split):
            waiting += [node.above, node.at_most]


def depth_of(node: Node) -> int:
    return 1 + max(depth_of(node.at_most), depth_of(node.above)) if isinstance(node, Split) else 0


@dataclass(frozen=True)
class Tree:
    """The leaf that is reached is added to the scores from `output` on."""

    root: Node
    output: int = 0

    @property
    def leaves(self) -> list[Leaf]:
        return [node for node in walk(self.root) if not isinstance(node, Split)]

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self:
        output = fields.integer("output", 0, outputs - 1)
        width = fields.integer("width", 1, outputs - output)
        features = fields.integers("features", LEAF, inputs - 1)
        splits = len(features) - features.count(LEAF)
        thresholds = iter(fields.integers("thresholds", INT16_MIN, INT16_MAX - 1, splits))
        values = iter(fields.integers("leaves", INT16_MIN, INT16_MAX, features.count(LEAF) * width))
        unread = list(reversed(features))

        def read(depth: int) -> Node:
            require(unread, "a tree lacks a branch")
            require(depth <= MAX_DEPTH, f"a tree is deeper than {MAX_DEPTH}")
            feature = unread.pop()
            if feature == LEAF:
                return tuple(next(values) for _ in range(width))
            return Split(feature, next(thresholds), read(depth + 1), read(depth + 1))

        root = read(0)
        require(not unread, "a tree has nodes that nothing leads to")
        return cls(root, output)

    def to_json(self) -> dict[str, object]:
        nodes = list(walk(self.root))
        return {
            "output": self.output,
            "width": len(self.leaves[0]),
            "features": [node.feature if isinstance(node, Split) else LEAF for node in nodes],
            "thresholds": [node.threshold for node in nodes if isinstance(node, Split)],
            "leaves": [value for leaf in self.leaves for value in leaf],
        }
