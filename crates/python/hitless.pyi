"""Plans and proves routing changes that drop no packet. The names with an underscore are for type checkers alone."""

from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from os import PathLike
from typing import Any, Literal, TypedDict

from typing_extensions import NotRequired, TypeAlias

_Path: TypeAlias = str | PathLike[str]
_Verdict: TypeAlias = Literal["safe", "unsafe", "undecided"]
_Keep: TypeAlias = Literal["reach", "exit", "nothing"]
_Prefixes: TypeAlias = Sequence[str | IPv4Network | IPv6Network]
_Addresses: TypeAlias = Sequence[str | IPv4Address | IPv6Address]

class Error(Exception):
    code: str
    help: str
    file: str | None
    line: int | None

class _Finding(TypedDict):
    kind: str
    when: Literal["before", "during", "after"]
    severity: str
    message: str
    prefixes: list[str]
    routers: list[str]
    file: NotRequired[str]
    line: NotRequired[int]
    help: NotRequired[str | None]

class _NextHop(TypedDict):
    interface: str | None
    address: str | None
    router: str | None

class _Route(TypedDict):
    prefix: str
    protocol: str
    next_hops: list[_NextHop]
    bgp_next_hop: NotRequired[str]

class _Table(TypedDict):
    routes: list[_Route]

class _Simulation(TypedDict):
    routers: dict[str, _Table]
    classes: list[list[str]]
    findings: list[_Finding]

class _Judgement(TypedDict):
    verdict: _Verdict
    findings: list[_Finding]
    evidence: dict[str, Any]

class _Planning(_Judgement):
    strategy: str | None
    reason: str
    steps: int
    rounds: int
    temporary_sessions: int
    optimal: bool
    switches: dict[str, dict[str, int]]
    seconds: dict[str, float]
    planes: NotRequired[dict[str, Any]]

def simulate(folder: _Path, *, routes: _Path | None = ..., routers: Sequence[str] = ...) -> _Simulation: ...
def check(
    before: _Path,
    after: _Path,
    *,
    routes: _Path | None = ...,
    keep: _Keep = ...,
    spec: _Path | None = ...,
    accept: Sequence[str] = ...,
    allow_loss: _Prefixes = ...,
    allow_transit: _Addresses = ...,
    time_limit: float = ...,
) -> _Judgement: ...
def plan(
    before: _Path,
    after: _Path,
    *,
    output: _Path | None = ...,
    routes: _Path | None = ...,
    keep: _Keep = ...,
    spec: _Path | None = ...,
    accept: Sequence[str] = ...,
    allow_loss: _Prefixes = ...,
    allow_transit: _Addresses = ...,
    time_limit: float = ...,
    strategy: Literal["auto", "in-place", "two-planes"] = ...,
    minimize: Literal["both", "rounds", "sessions"] = ...,
    no_temporary_sessions: Sequence[str] = ...,
    groups: int = ...,
    updates: _Path | None = ...,
) -> _Planning: ...
def verify(
    plan: _Path,
    *,
    before: _Path | None = ...,
    after: _Path | None = ...,
    routes: _Path | None = ...,
    samples: int = ...,
    time_limit: float = ...,
) -> _Judgement: ...
