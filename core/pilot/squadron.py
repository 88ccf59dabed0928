"""Flying several drones, or one among people, from one script.

cflib can hold up a sender for seconds when a link fails. So each drone has a thread that flies it and one that tells it
of the others, and a failed link holds up no other drone.
"""

import argparse
import contextlib
import csv
import itertools
import logging
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .feeds import MOVER_SILENCE, Receiver, TrackedMover, start_named_feed
from .member import TRAFFIC_REPORTS, Member, Spacing, Stage
from .program import (
    FILTERING,
    IN_DOUBT,
    MOTION_CAPTURE,
    PERIOD,
    POSITION,
    SILENCE,
    VELOCITY,
    Plan,
    Stop,
    arm,
    check_everything,
    check_ways,
    common_options,
    describe,
    describe_zone_file,
    finish,
    follow,
    has_settled,
    landing_fault,
    open_log,
    take_off,
    vouch,
)
from .radios import (
    SHARED_FIX_PERIOD,
    TRAFFIC_PERIOD,
    check_addresses,
    check_channels,
    on_radios,
    packet_rate,
    radios_plugged_in,
)
from .traffic import Kind, Sighting, crosses_the_way, traffic_packets
from .upload import upload_to

RELAY_TICK = 0.01  # s
PARTING_TIME = 3.0  # s for which a drone tries to get out from over or under another, before it lands anyway
PASSING_TIME = 10.0  # s for which it waits for a mover that would walk into its landing
PARTED_SPEED = 0.2  # m/s; a faster drone could still drift over another as it brakes
LONGEST_ON_THE_GROUND = 600.0  # s for which a drone waits for the others' checks, which have time limits of their own


class Squadron:
    def __init__(self, members: Sequence[Member], movers: Sequence[TrackedMover], options: argparse.Namespace) -> None:
        self.members, self.movers, self.options = members, movers, options
        self.may_land = False

    def fly(self) -> None:
        began = time.monotonic()
        for member in self.members:
            member.began = began  # so that the logs share a clock
            threading.Thread(target=self._lead, args=(member,), daemon=True).start()
            threading.Thread(target=self._relay, args=(member,), daemon=True).start()
        while not all(member.is_done for member in self.members):
            self._watch(time.monotonic())
            self._check_identity()
            time.sleep(PERIOD)

    def interrupt(self, *_: object) -> None:
        for member in self.members:
            member.interrupt()

    def call_off(self, why: str) -> None:
        if not self.members[-1].called_off:
            for member in self.members:
                member.called_off = why
            print(f"The flight is called off: {why}\n", end="", file=sys.stderr, flush=True)

    def _watch(self, now: float) -> None:
        """What concerns all drones: silence, their common clock, and when they may land."""
        flying = [member for member in self.members if member.stage == Stage.AT_START]
        if any(member.airborne for member in self.members):
            for name in (each.name for each in self.members if each.airborne and each.is_silent(now)):
                self.call_off(f"{name} is silent")
            for name in (each.name for each in self.members if each.is_blind):
                self.call_off(f"{name} does not know where it is")
            for name in (mover.name for mover in self.movers if mover.age(now) > MOVER_SILENCE):
                self.call_off(f"the tracking of {name!a} is lost")
        slowest = min((member.pilot.clock for member in flying), default=0.0)
        for member in flying:
            member.pilot.slowest = slowest
        if flying and all(has_settled(member, member.pilot) for member in flying):
            self.may_land |= not any(self._in_the_way(member) for member in flying)

    def _in_the_way(self, member: Member) -> str:
        """The name of a mover that would meet the member on its way up or down, if any."""
        now, (x, y, z) = time.monotonic(), member.values(POSITION)
        top = x, y, z if member.airborne else member.plan.route.start[2]
        for mover in self.movers:
            if (seen := mover.sighting(now)) and crosses_the_way(seen, top, member.ground, member.spacing.clearance):
                return mover.name
        return ""

    def _others(self, member: Member, now: float) -> list[Sighting] | None:
        """All that the member must keep clear of, always in the same order. It is None until all have been seen."""
        found = [each.sighting(now) for each in self.members if each is not member]
        if member.stage == Stage.ENDING:  # it must not come down on any of them
            found = [each and replace(each, kind=Kind.COLUMN) for each in found]
        found += [mover.sighting(now) for mover in self.movers]
        seen = [replace(each, flattening=member.spacing.flattening) for each in found if each]
        return seen if len(seen) == len(found) else None

    def _relay(self, member: Member) -> None:
        try:
            self._keep_telling(member)
        except Exception as error:
            self.call_off(f"{member.name} cannot be told of the others: {error!r}")

    def _keep_telling(self, member: Member) -> None:
        traffic_due = fix_due = 0.0
        while not member.is_done:
            now = time.monotonic() + 1e-6
            if member.fix and now >= fix_due:
                fix, member.fix, fix_due = member.fix, (), max(fix_due + SHARED_FIX_PERIOD, now)
                member.pass_on(fix)
            if member.stage > Stage.CHECKING and now >= traffic_due and not member.is_silent(now):
                traffic_due, others = max(traffic_due + TRAFFIC_PERIOD, now), self._others(member, now)
                for packet in traffic_packets(others, member.clock(now)) if others else ():
                    member.cf.appchannel.send_packet(packet)
            time.sleep(RELAY_TICK)

    def _lead(self, member: Member) -> None:
        """One drone's whole flight. Whatever goes wrong, it ends in a landing."""
        with contextlib.ExitStack() as files:
            try:
                self._prepare(member)
                if not self.options.check:
                    member.log = csv.writer(files.enter_context(open_log(member.options.log)))
                    self._fly(member)
            except Exception as error:
                member.problem = str(error) if isinstance(error, Stop) else repr(error)
                self._tell_of_failure(member)
            member.stage = Stage.ENDING
            try:
                self._part(member)
                member.ending = finish(member)
                if member.ending and (fault := landing_fault(member, not member.problem)):
                    member.problem = fault
                    print(f"{member.name}: WARNING: {fault}\n", end="", file=sys.stderr, flush=True)
            finally:
                member.is_done = True

    def _tell_of_failure(self, member: Member) -> None:
        """The others fly on only from the failure of a drone that is on its route, and that they still hear of."""
        if member.problem != member.called_off:
            what = "Ending the flight" if member.airborne else "Not flying"
            print(f"{member.name}: {what}: {member.problem}\n", end="", file=sys.stderr, flush=True)
        if len(self.members) > 1 and (member.cf.link is None or not member.pilot.now):
            self.call_off(f"{member.name} cannot fly")

    def _reach(self, member: Member, stage: Stage) -> None:
        """Wait on the ground until every drone has come as far."""
        member.stage = stage
        self._wait(member, lambda: self._all_at(stage))

    def _wait(self, member: Member, is_ready: Callable[[], bool]) -> None:
        def is_over() -> bool:
            if member.stage == Stage.ARMED:  # old setpoints would lock it
                member.cf.commander.send_stop_setpoint()
            return bool(member.called_off) or is_ready()

        member.wait(is_over, LONGEST_ON_THE_GROUND, "the others are not ready")
        if member.called_off:
            raise Stop(member.called_off)

    def _all_at(self, stage: Stage) -> bool:
        return all(member.stage >= stage for member in self.members)

    def _prepare(self, member: Member) -> None:
        member.connect()
        member.check_module()
        member.start_reports(TRAFFIC_REPORTS)
        check_everything(member)
        self._reach(member, Stage.CHECKED)
        for other in self.members:
            apart = math.dist(member.values(POSITION[:2]), other.values(POSITION[:2]))
            if other is not member and apart < member.spacing.sideways:
                raise Stop(f"it stands {apart:.2f} m from {other.name}, and needs {member.spacing.sideways:.2f} m")
        for mover in self.movers:
            try:
                member.wait(_is_tracked(mover), self.options.timeout, "")
            except Stop as error:
                raise Stop(str(error) or mover.why_untracked()) from error
            if member is self.members[0]:
                print(mover.whereabouts(time.monotonic()), flush=True)
        self._check_word(member)
        if name := self._in_the_way(member):
            member.say(f"Waiting for {name!a} to step away")
        member.wait(lambda: not self._in_the_way(member), self.options.timeout, "a mover stays too near it")
        self._reach(member, Stage.READY)

    def _check_word(self, member: Member) -> None:
        others = len(self.members) - 1 + len(self.movers)
        member.wait(lambda: member.latest["polymerge.movers"] == others, 2, "it does not hear of the others in time")

    def _fly(self, member: Member) -> None:
        def may_go() -> bool:
            member.stage = Stage.AT_START
            return self._all_at(Stage.AT_START) and not member.called_off

        arm(member)
        self._reach(member, Stage.ARMED)
        if self.options.positioning != "lighthouse" and len(self.members) > 1:
            before = self.members[: self.members.index(member)]
            self._wait(member, lambda: all(each.stage >= Stage.LIFTED for each in before))
        self._check_word(member)
        if name := self._in_the_way(member):
            raise Stop(f"{name!a} has come too near it")
        vouch(member)
        take_off(member, may_go)
        follow(member, member.pilot, lambda: self.may_land or member.pilot.has_given_up)
        if not self.may_land:
            raise Stop(f"the drone is kept from its route or from its landing{member.poor_tracking()}")

    def _check_identity(self) -> None:
        """A drone that gets another's fixes passes every check on the ground, and then flies away.

        So under motion capture the drones lift off one at a time, and only the right body may rise.
        """
        lifting = next((each for each in self.members if each.airborne and each.stage == Stage.ARMED), None)
        if lifting is None or self.options.positioning == "lighthouse":
            return
        if wrong := next((each for each in self.members if each.has_risen and not each.airborne), None):
            self.call_off(f"{lifting.name} is tracked as {wrong.name}; check the order of --uri and of --mocap-body")
            lifting.interrupts = 2  # it is only a hand above the ground, and no landing could be steered
        elif lifting.has_risen:
            lifting.stage = Stage.LIFTED

    def _part(self, member: Member) -> None:
        """Hover, while the filter moves the drone out from over and under the others, and a mover passes."""
        began = time.monotonic()
        while member.airborne and member.status in (FILTERING, IN_DOUBT) and member.interrupts < 2:
            now, place = time.monotonic(), member.values(POSITION[:2])
            drones = (each.sighting(now) for each in self.members if each is not member)
            is_apart = all(math.dist(place, each.position[:2]) >= each.radius for each in drones if each)
            is_slow = math.hypot(*member.values(VELOCITY)) < PARTED_SPEED
            patience = PASSING_TIME if self._in_the_way(member) else 0 if is_apart and is_slow else PARTING_TIME
            if now - began >= patience or member.is_silent(now):
                return
            member.tend_zones_to_the_end()
            member.cf.commander.send_velocity_world_setpoint(0, 0, 0, 0)
            time.sleep(PERIOD)


def _is_tracked(mover: TrackedMover) -> Callable[[], bool]:
    return lambda: mover.age(time.monotonic()) < SILENCE


def squadron_options(record: dict[str, Any]) -> argparse.Namespace:
    parser = common_options()
    parser.epilog = (
        'Each UDP datagram is a name and a position, as in "Drone 1 0.5 2 0". A mover may be tracked by any point on '
        "its upright axis. Each drone gets a log of its own, with its number added to the name."
    )
    drones, movers = (", ".join(ascii(each["name"]) for each in record[key]) for key in ("drones", "movers"))
    for option, what in (
        ("--uri", f"an address for each of {drones}, in place of those of the export"),
        ("--mocap-body", "the name by which each of those drones is tracked (its own)"),
        ("--mover-body", f"the name by which each of the movers is tracked ({movers or 'there are none'})"),
    ):
        parser.add_argument(option, action="extend", nargs="+", help=what.replace("%", "%%"))
    parser.add_argument(
        "--movers-from",
        choices=("external", *MOTION_CAPTURE),
        help="where the movers' positions come from (as for the drones, or external under Lighthouse)",
    )
    return parser.parse_args()


def _one_each(given: list[str] | None, option: str, entries: Sequence[dict[str, Any]], key: str) -> list[str]:
    if given is not None and len(given) != len(entries):
        raise Stop(f"{option} needs {len(entries)} {'value' if len(entries) == 1 else 'values'}, not {len(given)}")
    return given or [entry[key] for entry in entries]


def _log_of(path: Path, number: int, count: int) -> Path:
    return path.with_stem(f"{path.stem}_{number}") if count > 1 else path


def _tracked_names(record: dict[str, Any], options: argparse.Namespace) -> list[tuple[str, str]]:
    """The source and the name of each drone that gets its fixes from here, and then of each mover."""
    drones = _one_each(options.mocap_body, "--mocap-body", record["drones"], "name")
    movers = _one_each(options.mover_body, "--mover-body", record["movers"], "name")
    source = options.movers_from or options.positioning.replace("lighthouse", "external")
    found = [(options.positioning, name) for name in drones if options.positioning != "lighthouse"]
    found += [(source, name) for name in movers]
    if len(set(found)) < len(found):
        raise Stop("two drones or movers are to be tracked by the same name; see --mocap-body and --mover-body")
    return found


def assemble(record: dict[str, Any], plans: Sequence[Plan], uris: list[str], options: argparse.Namespace) -> Squadron:
    members = []
    for number, (entry, plan, uri) in enumerate(zip(record["drones"], plans, uris, strict=True), 1):
        own = argparse.Namespace(**vars(options) | {"uri": uri, "log": _log_of(options.log, number, len(plans))})
        members.append(Member(ascii(entry["name"])[1:-1], own, plan, Spacing(**record["spacing"])))
    movers = [TrackedMover(**entry) for entry in record["movers"]]
    receivers: list[Receiver] = [each.keep_fix for each in members if options.positioning != "lighthouse"]
    wanted = zip(_tracked_names(record, options), [*receivers, *(mover.hear for mover in movers)], strict=True)
    for source, group in itertools.groupby(wanted, key=lambda each: each[0][0]):
        start_named_feed(options, source, {name: receiver for (_, name), receiver in group})
    return Squadron(members, movers, options)


def main_together(record: dict[str, Any]) -> int:
    options = squadron_options(record)
    plans = [Plan.from_record(entry["plan"]) for entry in record["drones"]]
    logging.disable(logging.CRITICAL)  # cflib would repeat each failure with a traceback
    rate = packet_rate(len(plans) - 1 + len(record["movers"]), options.positioning != "lighthouse")
    try:
        uris = _one_each(options.uri, "--uri", record["drones"], "uri")
        if options.upload:
            check_addresses(uris)
            names = (ascii(entry["name"])[1:-1] for entry in record["drones"])
            return upload_to(list(zip(names, uris, strict=True)), plans[0], options)
        for entry, plan, uri in zip(record["drones"], plans, uris, strict=True):
            print(f"{entry['name']!a}, at {uri!a}, needs {rate:.0f} packets a second")
            describe(plan)
        for mover in record["movers"]:
            print(f"The mover {mover['name']!a} must be tracked. Its path begins when the drones fly their routes")
        describe_zone_file(plans[0], options)
        check_addresses(uris)
        check_channels(uris, rate)
        _tracked_names(record, options)
        if options.dry_run:
            return 0
        for plan in plans:
            check_ways(plan, options)
        radios = radios_plugged_in() if any(uri.startswith("radio:") for uri in uris) else 0
        squadron = assemble(record, plans, on_radios(uris, rate, radios), options)
    except Stop as error:
        print(f"Not flying: {error}", file=sys.stderr)
        return 2
    signal.signal(signal.SIGINT, squadron.interrupt)
    signal.signal(signal.SIGTERM, squadron.interrupt)
    squadron.fly()
    return _account(squadron.members)


def _account(members: Sequence[Member]) -> int:
    """Say how each flight ended, and return the exit status."""
    failed = any(member.problem for member in members)
    if not any(member.airborne for member in members):
        if not failed and members[0].options.positioning != "lighthouse" and len(members) > 1:
            print("Which body is which drone can be checked only as they lift off")
        if not failed:
            print("Every check passed")
        return 2 if failed else 0
    for member in members:
        ending = member.ending or "No word from the drone, which lands by itself"
        member.say(f"{ending}. The flight log is {member.options.log}" if member.airborne else ending)
        if steps := member.latest.get("polymerge.cornered", 0) * member.airborne:
            member.say(f"For {steps / 100:.2f} s the drone could not give way as far as it should")
    return 0 if not failed and all(member.ending == "Landed" for member in members) else 1
