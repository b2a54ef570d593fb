"""Faust's sticky assignor, made to give every worker its share."""

from typing import Any

from faust.assignor import PartitionAssignor


class EvenAssignor(PartitionAssignor):  # type: ignore[misc,unused-ignore]
    """Faust only caps each share, so four partitions on three workers may go two, two and none."""

    def assign(self, cluster: Any, member_metadata: Any) -> Any:
        self._cluster = cluster
        return super().assign(cluster, member_metadata)

    def _get_client_metadata(self, metadata: Any) -> Any:  # type: ignore[override,unused-ignore]
        # A topic that is made again may have fewer partitions, and Faust fails on the others.
        member = super()._get_client_metadata(metadata)
        for held in (member.assignment.actives, member.assignment.standbys):
            for topic, partitions in held.items():
                count = len(self._cluster.partitions_for_topic(topic) or ())
                held[topic] = [each for each in partitions if each < count]
        return member

    def _global_table_standby_assignments(self, assignments: Any, partitions_by_topic: Any) -> Any:
        # The last step before the assignments are sent. We have no global tables.
        for topic in partitions_by_topic:
            members = [each for _, each in sorted(assignments.items()) if topic in each.actives]
            _level([(each.actives[topic], each.standbys[topic]) for each in members])
        return assignments


def _level(shares: list[tuple[list[int], list[int]]]) -> None:
    """Each share is a worker's active and standby partitions. A warm one moves first."""
    while shares:
        rich, rich_standbys = max(shares, key=lambda share: len(share[0]))
        poor, poor_standbys = min(shares, key=lambda share: len(share[0]))
        if len(rich) - len(poor) <= 1:
            return
        moved = max(set(rich) & set(poor_standbys) or rich)
        rich.remove(moved)
        poor.append(moved)
        if moved in poor_standbys:
            poor_standbys.remove(moved)
            rich_standbys.append(moved)
