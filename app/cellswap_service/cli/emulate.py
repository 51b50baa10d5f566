"""`cellswap emulate`: drive a running service in closed loop."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from cellswap_service.cli import options

if TYPE_CHECKING:
    from cellswap import Network
    from cellswap_service.lab.emulators.loop import Emulator

_Backend = Literal["builtin", "crrm", "sionna", "ns3", "replay"]
_Preset = TypeVar("_Preset")
_DEFAULT_SLOTS = 100
_READING = ("kind", "axes", "variable", "subbands", "missing", "columns", "slot_s", "rsrp_index")
_BACKENDS_OF_OPTION: dict[str, tuple[_Backend, ...]] = {
    "seed": ("builtin", "crrm", "sionna", "ns3"),
    "preset": ("builtin", "sionna", "ns3"),
    "csi": ("builtin",),
    "log": ("builtin", "ns3"),
    "a3": ("ns3",),
    **dict.fromkeys(("network", "file", *_READING), ("replay",)),
}


def _backend_option(text: str, default: str | bool = False) -> Any:
    return typer.Option(help=text, rich_help_panel="For some backends", show_default=default)


def emulate(
    url: Annotated[str, typer.Option(help="The running service.")] = "http://127.0.0.1:8000",
    backend: Annotated[_Backend, typer.Option(help="Where the CSI comes from.")] = "builtin",
    slots: Annotated[
        int | None, typer.Option(min=1, help="How many to run.", show_default="100, or the whole recording")
    ] = None,
    network_id: Annotated[
        str | None, typer.Option(help="The network to create or replace.", show_default="emulate-BACKEND")
    ] = None,
    interval_s: Annotated[
        float, typer.Option(min=0, max=3600, help="The least time between slots, for watching.")
    ] = 0.0,
    api_key: Annotated[
        str | None, typer.Option(envvar="CELLSWAP_API_KEY", help="If the service needs one.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    seed: Annotated[
        int | None, _backend_option("All but replay: seeds users and channels, not the search.", "0")
    ] = None,
    preset: Annotated[
        str | None,
        _backend_option(
            "Stations x users. builtin: 3x12, 3x15, 4x12 or hetnet. sionna: 4x12, 8x48 or hotspot. "
            "ns3: macro, small-cells, hexagon or two-bands.",
            "4x12, or macro",
        ),
    ] = None,
    csi: Annotated[
        Literal["full", "large-scale", "reports"] | None,
        _backend_option("builtin: matrices, gains alone, or a few cells from users who come and go.", "full"),
    ] = None,
    log: Annotated[
        Path | None, _backend_option("builtin, ns3: write the reports to this CSV file too.")
    ] = None,
    a3: Annotated[
        bool | None,
        typer.Option(
            "--a3", help="ns3: its own A3 rule steers, with no service.", rich_help_panel="For some backends"
        ),
    ] = None,
    network: Annotated[
        Path | None, _backend_option("replay: the network, as JSON. A log needs none.")
    ] = None,
    file: Annotated[
        list[Path] | None, _backend_option("replay: a log, or CSI with t in --axes. Repeat it for several.")
    ] = None,
    kind: options.Kind = None,
    axes: options.Axes = None,
    variable: options.Variable = None,
    subbands: options.Subbands = None,
    missing: options.Missing = None,
    columns: options.Columns = None,
    slot_s: options.SlotS = None,
    rsrp_index: options.RsrpIndex = None,
    algorithm: options.Algorithm = None,
    utility: options.Utility = None,
    alpha: options.Alpha = None,
    handover_cost: options.HandoverCost = None,
    handover_margin_db: options.HandoverMarginDb = None,
    smoothing: options.Smoothing = None,
    hold_slots: options.HoldSlots = None,
    headroom: options.Headroom = None,
    min_dwell_slots: options.MinDwellSlots = None,
    hysteresis_db: options.HysteresisDb = None,
    scheduler: options.Scheduler = None,
    deadline_ms: options.DeadlineMs = None,
    effort: options.Effort = None,
    adapt_streams: options.AdaptStreams = None,
    min_sinr_db: options.MinSinrDb = None,
) -> None:
    """Drive a running service in closed loop, and sum up the run."""
    given = dict(locals())
    from cellswap_service.lab.emulators.run import run

    _check_options(backend, given)
    if backend == "ns3":
        return _run_ns3(given)
    emulator, available = _emulator(backend, given)
    emulator.network = _with_overrides(emulator.network, given)
    run(
        emulator,
        url=url,
        api_key=api_key,
        network_id=network_id or f"emulate-{backend}",
        slots=min(slots or available, available) if available else slots or _DEFAULT_SLOTS,
        interval_s=interval_s,
        as_json=as_json,
    )


def _run_ns3(given: dict[str, Any]) -> None:
    """There the loop is closed by the C++ scenario itself."""
    from cellswap_service.lab.emulators.ns3.run import run
    from cellswap_service.lab.emulators.ns3.scenario import Service, presets

    drop = _preset(presets(given["seed"] or 0), given["preset"], "macro")
    service = Service(given["url"], given["network_id"] or "emulate-ns3", given["api_key"])
    run(
        drop,
        _with_overrides(drop.network(), given),
        None if given["a3"] else service,
        slots=given["slots"] or _DEFAULT_SLOTS,
        interval_s=given["interval_s"],
        log=given["log"],
        as_json=given["as_json"],
    )


def _overrides(given: dict[str, Any]) -> dict[str, Any]:
    from cellswap import Policy

    return {name: given[name] for name in Policy.model_fields if name != "seed" and given[name] is not None}


def _with_overrides(network: "Network", given: dict[str, Any]) -> "Network":
    from cellswap.model.network import overridden

    return network.model_copy(update={"policy": overridden(network.policy, _overrides(given))})


def _check_options(backend: _Backend, given: dict[str, Any]) -> None:
    from cellswap import InvalidInputError

    for name, backends in _BACKENDS_OF_OPTION.items():
        if given[name] is not None and backend not in backends:
            option = name.replace("_", "-")
            raise InvalidInputError(f"--{option} is for --backend {' or '.join(backends)}, not {backend}")
    if backend == "replay" and not given["file"]:
        raise InvalidInputError(
            "--backend replay needs --network NETWORK.json and --file CSI_FILE, or --file LOG"
        )
    if given["a3"] and (field := next(iter(_overrides(given)), None)):
        raise InvalidInputError(
            f"--{field.replace('_', '-')} is for the service's policy, which --a3 does not use"
        )
    if backend == "builtin" and given["log"] and given["csi"] != "reports":
        raise InvalidInputError("--log writes reports, so it needs --csi reports")
    if given["algorithm"] == "fixed":
        raise InvalidInputError("--algorithm fixed only scores a given vector; expected one that decides")
    if not 0 <= (given["seed"] or 0) < 2**63:
        raise InvalidInputError(f"--seed is {given['seed']}, expected 0 to 2**63 - 1")


def _preset(presets: Mapping[str, _Preset], name: str | None, default: str = "4x12") -> _Preset:
    from cellswap import InvalidInputError

    if name and name not in presets:
        raise InvalidInputError(f"--preset is {name!r}, expected one of {', '.join(presets)}")
    return presets[name or default]


def _emulator(
    backend: Literal["builtin", "crrm", "sionna", "replay"], given: dict[str, Any]
) -> "tuple[Emulator, int | None]":
    """The emulator, and how many slots it has if they are not endless."""
    from cellswap.simulation import PRESETS
    from cellswap.simulation.crowd import Crowd
    from cellswap_service.lab.emulators import builtin, crrm, reporting, sionna

    seed = given["seed"] or 0
    match backend:
        case "builtin":
            scenario = _preset(PRESETS, given["preset"])(seed)
            if given["csi"] == "reports":
                return reporting.ReportingEmulator(Crowd(scenario, seed), given["log"]), None
            return builtin.BuiltinEmulator(scenario, full_csi=given["csi"] != "large-scale"), None
        case "crrm":
            return crrm.CrrmEmulator(seed), None
        case "sionna":
            return sionna.SionnaEmulator(seed, _preset(sionna.LAYOUTS, given["preset"])), None
        case "replay":
            return _replay(given)


def _replay(given: dict[str, Any]) -> "tuple[Emulator, int]":
    from cellswap import read_network
    from cellswap.formats.files import open_slots
    from cellswap.formats.reading import checked_reading
    from cellswap_service.cli.decision_tables import plain_console
    from cellswap_service.lab.compare.survey import survey
    from cellswap_service.lab.emulators.replay import ReplayEmulator

    network = read_network(given["network"]) if given["network"] else None
    recording = open_slots(
        given["file"], network, checked_reading(**{name: given[name] for name in _READING})
    )
    found = survey(recording, network)
    if found.holds_reports:
        plain_console(stderr=True).print(*found.preamble, *found.limits, sep="\n", soft_wrap=True)
    return ReplayEmulator(found.network, recording), len(recording)
