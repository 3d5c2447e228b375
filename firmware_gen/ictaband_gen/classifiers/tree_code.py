"""The C of trees: as branches, or as one of two kinds of table."""

from collections.abc import Sequence
from itertools import groupby

from ictaband_gen.classifiers.fields import INT16_MAX
from ictaband_gen.classifiers.kernel import Code, c_table, indent, paragraphs
from ictaband_gen.classifiers.tree_nodes import Node, Split, Tree, depth_of, walk

# Level tables are the faster kind. Trees deeper than this get them only if they are the smaller.
LEVEL_DEPTH = 4


def c_branches(trees: Sequence[Tree]) -> Code:
    each = (
        f"/* Tree {number} */\n{_c_branches(tree.root, tree.output)}"
        for number, tree in enumerate(trees, 1)
    )
    return Code("", paragraphs(*each))


def c_tables(trees: Sequence[Tree]) -> Code:
    """Level tables hold every node that a tree of its depth could have, so they suit full trees."""
    level_bytes = sum(5 * 2 ** depth_of(tree.root) - 3 for tree in trees)
    linked_bytes = sum(6 * len(tree.leaves) - 2 for tree in trees)
    single = all(len(tree.leaves[0]) == 1 for tree in trees)
    shallow = all(depth_of(tree.root) <= LEVEL_DEPTH for tree in trees)
    if single and (shallow or level_bytes <= linked_bytes):
        return _level_tables(trees)
    return _linked_tables(trees)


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


_C_DESCENDING = """\
/* Inlined into its loop, a descent runs out of registers and takes a quarter longer. */
#ifdef __GNUC__
#define NOT_INLINED __attribute__((noinline))
#else
#define NOT_INLINED
#endif

/* Node n leads to 2n + 1 when its feature is above its threshold, and else to 2n. */
static int32_t next_node(int32_t node, int32_t feature, int32_t threshold)
{
    return 2 * node - ((threshold - feature) >> 16);
}"""


def _c_descend(depth: int, index_type: str) -> str:
    step = "    node = next_node(node, x[feature[node]], value[node]);\n"
    return (
        f"NOT_INLINED static int32_t descend_{depth}"
        f"(const {index_type} *feature, const int16_t *value, const int16_t *x)\n"
        f"{{\n    int32_t node = 1;\n{step * depth}    return value[node];\n}}"
    )


def _level_tables(trees: Sequence[Tree]) -> Code:
    def shape(tree: Tree) -> tuple[int, int]:
        return tree.output, depth_of(tree.root)

    features, values, loops = [0], [0], []  # nodes count from 1
    for (output, depth), group in groupby(sorted(trees, key=shape), key=shape):
        for tree in group:
            splits, leaves = _padded(tree.root, depth)
            features += [split.feature for split in splits]
            values += [split.threshold for split in splits] + leaves
        loops.append(
            f"for (; feature != tree_features + {len(features) - 1};"
            f" feature += {2**depth - 1}, value += {2 ** (depth + 1) - 1})\n"
            f"    scores[{output}] += descend_{depth}(feature, value, x);"
        )
    index_type = "uint8_t" if max(features) < 2**8 else "uint16_t"
    depths = sorted({depth_of(tree.root) for tree in trees})
    definitions = paragraphs(
        c_table(
            "After one unused entry, tree after tree: the feature that each split tests.",
            index_type,
            "tree_features",
            features,
        ),
        c_table(
            "After one unused entry, tree after tree: its thresholds, then its leaves.",
            "int16_t",
            "tree_values",
            values,
        ),
        _C_DESCENDING,
        *(_c_descend(depth, index_type) for depth in depths),
    )
    start = f"const {index_type} *feature = tree_features;\nconst int16_t *value = tree_values;"
    return Code(definitions, "\n".join([start, *loops]))


def _linked_tables(trees: Sequence[Tree]) -> Code:
    splits = [node for tree in trees for node in walk(tree.root) if isinstance(node, Split)]
    bits = max(split.feature for split in splits).bit_length()
    words: list[int] = []

    def append(node: Node) -> None:
        if not isinstance(node, Split):
            words.extend(node)
            return
        start = len(words)
        words.extend([node.threshold, 0])
        append(node.at_most)
        goes_on = isinstance(node.at_most, Split) | isinstance(node.above, Split) << 1
        words[start + 1] = ((len(words) - start) << 2 | goes_on) << bits | node.feature
        append(node.above)

    def target(tree: Tree) -> tuple[int, int]:
        return tree.output, len(tree.leaves[0])

    roots: list[int] = []
    loops = []
    for (output, width), group in groupby(sorted(trees, key=target), key=target):
        first = len(roots)
        for tree in group:
            roots.append(len(words))
            append(tree.root)
        add = "".join(f"    scores[{output + index}] += leaf[{index}];\n" for index in range(width))
        loops.append(
            f"for (int32_t tree = {first}; tree < {len(roots)}; tree++) {{\n"
            f"    const tree_word *leaf = descend(tree_nodes + tree_roots[tree], x);\n{add}}}"
        )
    descend = f"""\
/* A link holds the feature in its lowest {bits} bits; then for each branch a bit that says
 * whether it is a split too; then the step to the branch for values above the threshold. */
static const tree_word *descend(const tree_word *node, const int16_t *x)
{{
    for (;;) {{
        const int32_t link = node[1];
        if (x[link & {2**bits - 1}] <= node[0]) {{
            node += 2;
            if (!(link & {1 << bits})) return node;
        }} else {{
            node += link >> {bits + 2};
            if (!(link & {2 << bits})) return node;
        }}
    }}
}}"""
    definitions = paragraphs(
        f"typedef {'int16_t' if max(words) <= INT16_MAX else 'int32_t'} tree_word;",
        c_table(
            "A split is its threshold, a link and its two branches. A leaf is its values.",
            "tree_word",
            "tree_nodes",
            words,
        ),
        c_table("Where each tree starts.", "uint32_t", "tree_roots", roots),
        descend,
    )
    return Code(definitions, "\n".join(loops))
