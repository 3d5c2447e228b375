"""Sums of decision trees: a single tree, a forest or boosting."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import ClassVar, Self

from ictaband_gen.classifiers.fields import (
    INT16_MAX,
    INT16_MIN,
    SCORE_MAX,
    Fields,
    require,
    require_range,
)
from ictaband_gen.classifiers.kernel import Code, c_table, indent, paragraphs, python_table

LAYOUTS = ("branches", "tables")
MAX_DEPTH = 100  # C99 promises 127 nested blocks
MAX_TABLE_DEPTH = 10  # a table holds every node that a tree of its depth could have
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


def _c_branches(node: Node, output: int) -> str:
    if not isinstance(node, Split):
        return "\n".join(
            f"scores[{output + index}] {'-=' if value < 0 else '+='} {abs(value)};"
            for index, value in enumerate(node)
            if value
        )
    test = f"x[{node.feature}]"
    at_most, above = (indent(_c_branches(each, output)) for each in (node.at_most, node.above))
    if not at_most:
        return f"if ({test} > {node.threshold}) {{\n{above}\n}}"
    otherwise = f" else {{\n{above}\n}}" if above else ""
    return f"if ({test} <= {node.threshold}) {{\n{at_most}\n}}{otherwise}"


def _padded(root: Node, depth: int) -> tuple[list[Split], list[int]]:
    """Splits level by level, then leaves, with early leaves pushed down to `depth`."""
    splits: list[Split] = []
    level = [root]
    for _ in range(depth):
        full = [n if isinstance(n, Split) else Split(0, INT16_MAX, n, n) for n in level]
        splits += full
        level = [branch for split in full for branch in (split.at_most, split.above)]
    return splits, [leaf[0] for leaf in level if not isinstance(leaf, Split)]


@dataclass(frozen=True)
class Trees:
    """`branches` writes trees as if and else, the faster form; `tables` is the smaller one."""

    kind: ClassVar[str] = "trees"
    shrink_advice: ClassVar[str] = (
        "train again with a smaller --flash-budget, for fewer or shallower trees"
    )
    layout: str
    bias: tuple[int, ...]
    trees: tuple[Tree, ...]

    @property
    def summary(self) -> str:
        depth = max((depth_of(tree.root) for tree in self.trees), default=0)
        count = "one tree" if len(self.trees) == 1 else f"the sum of {len(self.trees)} trees"
        return f"{count} of depth {depth} at most"

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self:
        return cls(
            fields.choice("layout", LAYOUTS),
            fields.integers("bias", -SCORE_MAX, SCORE_MAX, outputs),
            tuple(Tree.from_json(each, inputs, outputs) for each in fields.objects("trees")),
        )

    def to_json(self) -> dict[str, object]:
        trees = [tree.to_json() for tree in self.trees]
        return {"layout": self.layout, "bias": list(self.bias), "trees": trees}

    def check_ranges(self, input_limit: int) -> None:
        reach = [abs(bias) for bias in self.bias]
        for tree in self.trees:
            for index, values in enumerate(zip(*tree.leaves, strict=True)):
                reach[tree.output + index] += max(map(abs, values))
            if self.layout == "tables":
                depth = depth_of(tree.root)
                require(
                    1 <= depth <= MAX_TABLE_DEPTH and len(tree.leaves[0]) == 1,
                    f"tables hold trees of depth 1 to {MAX_TABLE_DEPTH} with one value a leaf,"
                    f" not depth {depth} with {len(tree.leaves[0])}",
                )
        require_range("the sum of the leaves", max(reach), SCORE_MAX)

    def c_code(self) -> Code:
        start = "\n".join(f"scores[{index}] = {bias};" for index, bias in enumerate(self.bias))
        if not any(isinstance(tree.root, Split) for tree in self.trees):
            start += "\n(void)x;"
        if self.layout == "tables" and self.trees:
            tables = self._c_tables()
            return Code(tables.definitions, paragraphs(start, tables.statements))
        branches = (
            f"/* Tree {number} */\n{_c_branches(tree.root, tree.output)}"
            for number, tree in enumerate(self.trees, 1)
        )
        return Code("", paragraphs(start, *branches))

    def _c_tables(self) -> Code:
        def shape(tree: Tree) -> tuple[int, int]:
            return tree.output, depth_of(tree.root)

        features: list[int] = []
        values: list[int] = []
        loops = []
        for (output, depth), group in groupby(sorted(self.trees, key=shape), key=shape):
            for tree in group:
                splits, leaves = _padded(tree.root, depth)
                features += [split.feature for split in splits]
                values += [split.threshold for split in splits] + leaves
            step = "    node = 2 * node + 1 + exceeds(x[feature[node]], value[node]);\n"
            loops.append(
                f"/* Trees of depth {depth} */\n"
                f"for (; feature != tree_features + {len(features)};"
                f" feature += {2**depth - 1}, value += {2 ** (depth + 1) - 1}) {{\n"
                f"    uint32_t node = 0;\n{step * depth}    scores[{output}] += value[node];\n}}"
            )
        definitions = paragraphs(
            c_table(
                "Tree after tree, the feature that each split tests. Node n leads to 2n + 1 and,"
                "\n * when the feature is above its threshold, to 2n + 2.",
                "uint8_t",
                "tree_features",
                features,
            ),
            c_table(
                "For each tree, its thresholds and then its leaves.",
                "int16_t",
                "tree_values",
                values,
            ),
            "static uint32_t exceeds(int32_t feature, int32_t threshold)\n{\n"
            "    return (uint32_t)(threshold - feature) >> 31;\n}",
        )
        start = "const uint8_t *feature = tree_features;\nconst int16_t *value = tree_values;"
        return Code(definitions, paragraphs(start, *loops))

    def python_code(self) -> Code:
        nodes: list[int] = []
        roots = []

        def append(node: Node, output: int) -> None:
            if not isinstance(node, Split):
                nodes.extend([-len(node), output, *node])
                return
            start = len(nodes)
            nodes.extend([node.feature, node.threshold, 0])
            append(node.at_most, output)
            nodes[start + 2] = len(nodes) - start
            append(node.above, output)

        for tree in self.trees:
            roots.append(len(nodes))
            append(tree.root, tree.output)
        definitions = paragraphs(
            python_table(
                "A split: feature, threshold, step to `above`. A leaf: -width, output, values.",
                "h" if max(nodes, default=0) <= INT16_MAX else "i",
                "_NODES",
                nodes,
            ),
            python_table("Where each tree starts.", "i", "_ROOTS", roots),
        )
        statements = f"""\
scores = {list(self.bias)}
nodes = _NODES
for at in _ROOTS:
    while nodes[at] >= 0:
        at += nodes[at + 2] if x[nodes[at]] > nodes[at + 1] else 3
    for index in range(-nodes[at]):
        scores[nodes[at + 1] + index] += nodes[at + 2 + index]"""
        return Code(definitions, statements)
