"""What goes wrong in each case of `faults`, and when."""

import contextlib

import numpy as np

from support.onboard import FILTERING
from support.simulated_link import Link, run_script


class KilledError(Exception):
    """The script's process has ended at once."""


class Mishap:
    def __init__(self, drone, route, case, random):
        self.drone, self.route, self.case, self.random = drone, route, case, random
        self.due, self.gap = random.uniform(0.1, 0.7) * route.seconds, random.uniform(0.3, 0.7)
        self.began = self.lifted = np.inf  # when the filter first flew, and when the motors first ran
        self.link, self.shadows = Link(drone, self._each_step), None
        self.station = 1 << int(random.integers(2)) if "station" in case else 0

    def fly(self, *options):
        """The exit status of the script, and what it printed."""
        drone, commander = self.drone, self.link.commander
        match self.case:
            case "pushing pilot":
                commander.send_velocity_world_setpoint = self._taking_over(self._push)
            case "long hover":
                commander.send_velocity_world_setpoint = self._taking_over(lambda: self._stick((0, 0, 0), 60))
            case "late arming":  # the supervisor's 30 s run out at about the take-off
                self.link.sleep(self.random.uniform(28, 29))
            case "light drone":  # it hovers at 25,000 to 30,000, as a bare Brushless does
                drone.world.thrust_share, drone["posCtlPid.thrustBase"] = self.random.uniform(1.4, 1.7), 30000
            case "one station":
                drone.world.hidden_stations = self.station
            case "aborted take-off":
                return self._abort(options)
            case "high-level radio loss":
                self.link.sleep(2)
                drone.send_move(self.route.stand[2] + 0.6, 2.0)
                self.link.sleep(3 + self.gap)
                self.link.up = False
                return 1, ""
        return run_script(self.route.script, self.link, *options)

    def _each_step(self, link):
        drone, world = self.drone, self.drone.world
        if self.began == np.inf and drone["status"] == FILTERING:
            self.began = drone.seconds
        since = drone.seconds - self.began - self.due
        match self.case:
            case "radio loss":  # Lighthouse needs no radio, but motion capture does
                link.up = since < 0
                world.fixes_come = link.up or world.station_count > 0
            case "high-level radio loss":
                world.fixes_come = link.up or world.station_count > 0
            case "tracking loss":
                world.fixes_come = since < 0
            case "occlusion":
                world.fixes_come = not 0 <= since <= self.gap
            case "station hidden":
                world.hidden_stations = self.station * (0 <= since <= 1.5)
            case "hidden by the scene" if drone.clock.value % 100 == 0:
                world.hidden_stations = self.shadows.hidden_from(drone.position)
            case "low battery" if self.began < np.inf:
                world.resting_volts, world.volts_per_second = min(world.resting_volts, 3.62), 0.01
            case "light drone":
                if self.lifted == np.inf and sum(world.spin_and_rotors[3:]) > 0:
                    self.lifted = drone.seconds
                world.fixes_come = drone.seconds < self.lifted + 2 * (self.gap - 0.3)

    def _stick(self, velocity, seconds):
        for _ in range(round(50 * seconds)):
            self.drone.send_velocity(*velocity)
            self.link.sleep(0.02)

    def _push(self):
        """A pilot holds the stick fully over in one direction after another, and lets go."""
        for way in [*self.random.normal(size=(10, 3)) * (1, 1, 0.5), np.zeros(3)]:
            self._stick(way / max(np.linalg.norm(way), 1e-9), self.random.integers(40, 120) / 50)

    def _taking_over(self, pilot):
        """A sender of setpoints that hands over to `pilot` once the drone is up, and then interrupts the script."""

        def send(*velocity):
            if self.began < np.inf and not self.link.script.interrupts:
                pilot()
                self.link.script.interrupts, velocity = 1, (0, 0, 0)
            self.drone.send_velocity(*velocity)

        return send

    def _abort(self, options):
        """The script is killed or interrupted just as it would take off. Sooner or later, a pilot climbs by hand."""
        link, (killed, hung_up) = self.link, self.random.random(2) < (0.7, 0.5)

        def send(*_):
            if killed:
                raise KilledError
            link.script.interrupts = 1

        link.commander.send_velocity_world_setpoint, result = send, (2, "")
        with contextlib.suppress(KilledError):
            result = run_script(self.route.script, link, *options)
        link.blocks.clear()
        link.up = not hung_up
        link.sleep(self.random.uniform(0, 8))
        link.up = True
        self._stick((0, 0, 0.5), 12)
        self._stick((0, 0, 0), 1)
        return result
