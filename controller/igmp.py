"""Reads what hosts say of their multicast groups."""

import struct
from typing import NamedTuple

from os_ken.lib.packet import igmp


class Record(NamedTuple):
    """In the terms of IGMP's third version."""

    group: str
    change: int
    senders: frozenset[str]

    @property
    def excludes(self) -> bool:
        return self.change in (igmp.MODE_IS_EXCLUDE, igmp.CHANGE_TO_EXCLUDE_MODE)


def read_records(payload: bytes) -> list[Record]:
    """Of a report of any version. Anything else has none."""
    try:
        report = igmp.igmp.parser(payload)[0]
    except (struct.error, AssertionError, ValueError, IndexError):
        return []
    if report.msgtype == igmp.IGMP_TYPE_REPORT_V3:
        return [Record(each.address, each.type_, frozenset(each.srcs)) for each in report.records]
    if report.msgtype in (igmp.IGMP_TYPE_REPORT_V1, igmp.IGMP_TYPE_REPORT_V2):
        return [Record(report.address, igmp.MODE_IS_EXCLUDE, frozenset())]
    is_leave = report.msgtype == igmp.IGMP_TYPE_LEAVE
    return [Record(report.address, igmp.MODE_IS_INCLUDE, frozenset())] if is_leave else []
