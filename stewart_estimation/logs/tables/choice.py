"""Which columns of which table each stream is read from, and why the rest is left out."""

from collections.abc import Sequence

from stewart_estimation.logs import topics, units
from stewart_estimation.logs.options import ANGLES, IMU_HALVES, ReadOptions, owners_of
from stewart_estimation.logs.tables.heading import Column
from stewart_estimation.logs.tables.offers import (
    Claim,
    Offer,
    claim_of,
    imu_stream,
    offers_of,
    pose_stream,
)
from stewart_estimation.logs.tables.table import Table
from stewart_estimation.logs.tables.time_columns import Part, parts_by_time
from stewart_estimation.logs.tables.vocabulary import is_estimate
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import POSE_STREAMS, STREAM_COLUMNS

# How a stream may be split over several tables: each piece's --topic name, and its columns.
_PIECES: dict[str, list[tuple[str, tuple[str, ...]]]] = {
    "legs": [("legs", (leg,)) for leg in STREAM_COLUMNS["legs"]],
    "imu": list(IMU_HALVES.items()),
}


class Choice:
    """Chooses the best offer for each stream. `parts` is the result."""

    def __init__(self, tables: Sequence[Table], options: ReadOptions, holdings: str) -> None:
        self._tables, self._options, self._holdings = tables, options, holdings
        self._offers = {s: list(offers_of(tables, s, options)) for s in STREAM_COLUMNS}
        self.parts: list[Part] = []
        on_base = self._choose("base_imu") if options.wants("base_imu") else {}
        self._offers["imu"] = [o for o in self._offers["imu"] if not any(map(o.overlaps, on_base))]
        chosen = {s: self._choose(s) for s in filter(options.wants, STREAM_COLUMNS)}
        used = {offer.table for shares in chosen.values() for offer in shares}
        for stream, shares in chosen.items():
            if not shares:
                self._refuse_absence(stream, used)
            for offer, names in shares.items():
                columns = self._columns(offer, names)
                self.parts += parts_by_time(stream, offer.table, columns, options)

    def _choose(self, stream: str) -> dict[Offer, list[str]]:
        """One offer with all of the stream; failing that, one for each sensor or each leg."""
        offers, asked = self._offers[stream], self._options.topics
        whole = [offer for offer in offers if not offer.missing]
        if stream == "imu" and stream not in asked:
            # A depth camera's sensors come in two whole messages, each with zeros for the other.
            if {topics.half_of(offer.name) for offer in whole} >= set(IMU_HALVES):
                whole = [offer for offer in whole if not topics.half_of(offer.name)]
            whole = [] if set(IMU_HALVES) & set(asked) else whole
        if offer := self._pick(stream, whole):
            return {offer: list(offer.found)}
        shares: dict[Offer, list[str]] = {}
        for flag, names in _PIECES.get(stream, ()):
            fitting = [offer for offer in offers if set(names) <= set(offer.found)]
            if flag in IMU_HALVES and flag not in asked:
                fitting = [o for o in fitting if topics.half_of(o.name) == flag] or fitting
            if not (offer := self._pick(flag, fitting)):
                return {}
            shares.setdefault(offer, []).extend(names)
        return shares

    def _claim(self, flag: str, offer: Offer) -> Claim:
        asked = self._options.topics
        return claim_of(offer, asked.get(flag) or asked.get(offer.stream), self._options)

    def _pick(self, flag: str, offers: list[Offer]) -> Offer | None:
        claims = {offer: self._claim(flag, offer) for offer in offers}
        best = [o for o in offers if Claim.NONE < claims[o] == max(claims.values())]
        if len({offer.table for offer in best}) > 1:
            origins = {offer.table.origin.name for offer in best}
            raise topics.ambiguity(flag, origins, self._holdings)
        if len(by_topic := {offer.topic: offer for offer in best}) < 2 or "" in by_topic:
            return by_topic.get("") or next(iter(best), None)
        fitting = topics.fitting_topics(best[0].stream, by_topic, self._options) or list(by_topic)
        if len(fitting) > 1:
            raise topics.ambiguity(flag, fitting, self._holdings)
        return by_topic[fitting[0]]

    def _columns(self, offer: Offer, names: Sequence[str]) -> dict[str, Column]:
        stream, table, options = offer.stream, offer.table, self._options
        unused = ANGLES if "qw" in names else ("qx", "qy", "qz")
        columns = {}
        for name in (*STREAM_COLUMNS[stream], *ANGLES):
            if name not in names or name in unused:
                continue
            _refuse_duplicates(offer, name)
            column = columns[name] = offer.found[name][0]
            if options.scale((stream, name), column.unit) is None:
                raise table.refusal(
                    f"the unit of {column.title!r} is not known ({column.unit}); write "
                    f"{units.EXAMPLES[options.kind_of(name)]}, or give a unit or a factor with "
                    f"--unit {owners_of((stream, name))[0]}=UNIT"
                )
        if len(set(columns.values())) < len(columns):
            raise table.refusal(f"--column gives one column to two parts of the {stream}")
        return columns

    def _refuse_absence(self, stream: str, used: set[Table]) -> None:
        """Raise if a stream is missing, although a flag, a file's name or some columns imply it."""
        options, offers = self._options, self._offers[stream]
        named = [t for t in self._tables if t.origin.stream == stream and t not in used]
        named = [table for table in named if not is_estimate(table.columns)]
        resolved = {name for offer in offers if offer.is_mapped for name in offer.found}
        for (owner, column), given in options.mapped_columns().items():
            if owner == stream and column not in resolved:
                cause = f"--column names {given!r}, which is no column"
                for table in named or [t for t in self._tables if t.origin.is_whole_log]:
                    raise table.refusal(f"{cause}; {table.holdings}")
                raise LogError(f"{cause}; {self._holdings}")
        flags = dict.fromkeys([stream, *(flag for flag, _ in _PIECES.get(stream, ()))])
        for flag, asked in (
            (flag, options.topics[flag]) for flag in flags if flag in options.topics
        ):
            if not any(offer.answers_to(asked) for offer in offers):
                raise LogError(
                    f"--topic {flag}={asked} names no topic, file or sheet that fits {flag}; "
                    f"{self._holdings}"
                )
        expected = [offer for offer in offers if offer.missing and self._is_expected(offer)]
        expected = [o for o in expected if o.table in named or o.table.origin.stream != stream]
        if not any(offer.table in named for offer in offers):
            expected += [Offer(stream, table, "", {}) for table in named]
        if offer := max(expected, key=lambda offer: len(offer.found), default=None):
            for name in offer.found:
                _refuse_duplicates(offer, name)
            legs = dict(zip(STREAM_COLUMNS["legs"], options.leg_names, strict=True))
            raise offer.table.refusal(
                f"there is no column {legs.get(offer.missing[0], offer.missing[0])}; name the "
                f"columns with --column {stream}=A,B,...; {offer.table.holdings}"
            )

    def _is_expected(self, offer: Offer) -> bool:
        claim = max(self._claim(flag, offer) for flag, _ in _PIECES.get(offer.stream, [("", ())]))
        is_begun = offer.stream not in POSE_STREAMS and not offer.topic and len(offer.found) > 1
        is_whole_log = offer.table.origin.is_whole_log
        return claim >= (Claim.BY_COLUMNS if is_begun and is_whole_log else Claim.BY_FILE_NAME)

    def unclaimed_poses(self, table: Table) -> list[Offer]:
        """The table's poses that are not marked as commanded, measured or true."""
        if any(part.table is table and part.stream in POSE_STREAMS for part in self.parts):
            return []
        poses = [offer for offer in self._offers["pose"] if offer.table is table]
        return [o for o in poses if not o.missing and not pose_stream(o, self._options)]

    def incomplete_base_imu(self, table: Table) -> Offer | None:
        """Columns that are named as the base's IMU, but are not read because some are missing."""
        if any(part.stream == "base_imu" for part in self.parts):
            return None
        offers = (o for o in self._offers["base_imu"] if o.table is table and o.missing)
        return next((o for o in offers if self._claim("base_imu", o) and len(o.found) > 2), None)

    def why_left_out(self, table: Table) -> tuple[str, bool]:
        """Why an unused table was not read, and whether that deserves a warning."""
        name = table.origin.name
        if is_estimate(table.columns):
            return "it is an estimate", table.origin.stream is not None
        if self.unclaimed_poses(table):
            remedy = f"give --topic pose={name} if they are measured, or else command= or truth="
            return f"nothing says what its poses are; {remedy}", False
        for offer in (o for s in ("legs", "imu", "base_imu", "pose") for o in self._offers[s]):
            is_pose = offer.stream == "pose"
            if offer.table is not table or len(offer.found) < 3 or (is_pose and offer.missing):
                continue
            stream = (is_pose and pose_stream(offer, self._options)) or offer.stream
            stream = imu_stream(offer, self._options) if stream == "imu" else stream
            if sources := {part.table.origin.name for part in self.parts if part.stream == stream}:
                return f"the {stream} is taken from {' and '.join(sorted(sources))}", False
            if not self._options.wants(stream):
                return f"the {stream} is not needed here", False
            if offer.missing:
                return f"no table has the {offer.missing[0]} that goes with its columns", True
            return f"its name is not a sensor's; to use it, give --topic {stream}={name}", False
        return f"it has no stream's columns, unless --column names them; {table.holdings}", False


def _refuse_duplicates(offer: Offer, name: str) -> None:
    first, *duplicates = offer.found[name]
    if duplicates:
        raise offer.table.refusal(
            f"columns {first.index + 1} and {duplicates[0].index + 1} are both {first.name!r}; "
            "rename one, or choose by number with --column"
        )
