import numpy as np
import pytest
from hypothesis import given

from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import tree
from mocap_recovery.core.skeleton import anatomy, humanoid
from support import seeds

JOINTS = 600
HIERARCHIES = {
    "loose markers": np.full(JOINTS, -1),
    "a comb": np.array([-1, *(2 * ((joint - 1) // 2) for joint in range(1, JOINTS))]),
    "a star of like arms": np.array([-1, *(0 if joint % 3 == 1 else joint - 1 for joint in range(1, JOINTS))]),
}


@given(seeds)
def test_the_longest_chain_is_the_longest_way_down_to_any_leaf(rng):
    parents = np.array([rng.integers(-1, joint) for joint in range(25)])
    lengths = rng.random(25)
    chains = anatomy.LongestChains(parents, lengths)
    lineages = [tree.lineage(parents, joint) for joint in range(25)]
    for top in range(25):
        ways_down = [lineage[lineage.index(top) :: -1] for lineage in lineages if top in lineage]
        expected = max(ways_down, key=lambda way: lengths[way].sum())
        assert chains.down_from(top) == anatomy.longest_chain(parents, lengths, top) == expected
        assert chains.joint_counts[top] == len(expected)


@pytest.mark.parametrize("shape", HIERARCHIES)
def test_matching_roles_walks_a_large_hierarchy_only_a_few_times(shape, monkeypatch):
    visited = []

    def count_visits(owner, name):
        function = getattr(owner, name)

        def counting(*arguments):
            found = function(*arguments)
            visited.append(len(found))
            return found

        monkeypatch.setattr(owner, name, counting)

    count_visits(tree, "children")
    count_visits(anatomy.LongestChains, "down_from")
    positions = np.random.default_rng(0).normal(size=(8, JOINTS, 3))
    assert humanoid.match_roles(Points(tuple(map(str, range(JOINTS))), HIERARCHIES[shape], 30, positions)) == {}
    assert sum(visited) <= 10 * JOINTS
