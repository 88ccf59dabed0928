/* PolyMerge: take-off, filtered flight and landing. Like the filter, this knows nothing of the firmware.
 * SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include "pm_ways.h"

#define PM_CLIMB_MPS 0.4f
#define PM_LOWER_MPS 0.7f    /* the fastest that a high-level landing may come down */
#define PM_PAD_RADIUS_M 0.3f /* a take-off that strays farther from where it began lands again */
#define PM_CAREFUL_M2PS 0.05f /* the top speed times the widening. In brisk flight, one station's error outgrows its variance */
#define PM_SLOWEST_MPS 0.3f
#define PM_BRAKE_S 1.0f
#define PM_ASIDE_S 15.0f  /* for which a landing tries to get out from over a zone */
#define PM_STEADY_SHARE 0.8f /* of that time, which is left after searching and speeding up */
#define PM_DOUBT_S 2.0f   /* a doubt that lasts this long ends in a landing */
#define PM_HEADING_S 4.0f /* and so does a heading that is still unknown after this long in the air */
#define PM_CALM_S 0.5f    /* for which the estimate must have been at rest too, before a take-off */
#define PM_CALM_MPS 0.15f
#define PM_WANDER_PER_S 1.5f /* an uncertain estimate at rest moves faster, by this times the widening */
#define PM_REST_S 0.3f    /* with the motors off and the weight felt, after which the drone stands on something */

/* One packet of the app channel. */
static inline void pm_pilot_hear(pm_pilot *pilot, const uint8_t *packet, size_t size) {
  pm_hear(&pilot->traffic, packet, size, pilot->resting_s >= PM_REST_S);
  if (pm_hear_zones(&pilot->work.zones, packet, size)) pilot->flight.may_be_over_a_zone = pilot->flight.exit.changed = true;
}

/* Every step at 100 Hz, whoever is flying. */
PM_APART void pm_pilot_sense(pm_pilot *pilot, const pm_senses *senses) {
  pm_track(&pilot->tracking, senses);
  pilot->work.widening_m = pm_widening(senses->variance_m2);
  pilot->widening_m = pm_length(pilot->work.widening_m);
  pm_age_the_word(pilot, senses->connected);
  pm_age_traffic(&pilot->traffic, pilot->resting_s >= PM_REST_S);
  pilot->battery_v = pilot->battery_v > 0.0f ? pm_smoothed(pilot->battery_v, senses->battery_v, 1.0f) : senses->battery_v;
  const bool resting = pm_motors_are_off(pilot) && senses->force_g.z > 0.5f;
  pilot->resting_s = resting ? pm_min(pilot->resting_s + PM_STEP_S, PM_REST_S) : 0.0f;
  pilot->has_flown = !pm_motors_are_off(pilot) || (pilot->has_flown && pilot->resting_s < PM_REST_S);
  const bool calm = pm_within(senses->velocity_mps, PM_CALM_MPS + PM_WANDER_PER_S * pilot->widening_m);
  pilot->calm_s = calm ? pm_min(pilot->calm_s + PM_STEP_S, PM_CALM_S) : 0.0f;
  if (pilot->resting_s >= PM_REST_S) {
    pilot->flight = (pm_flight){0};
    pilot->in_zone = PM_NOT_IN_A_ZONE;
    pilot->ground_m = senses->position_m.z;
    pilot->inertial.climb_mps = 0.0f;
  }
  const float height_m = pm_motors_are_off(pilot) ? 0.0f : fabsf(senses->position_m.z - pilot->ground_m);
  const bool trusted = pm_is_tracked(&pilot->tracking) && !pilot->flight.blind;
  const bool coming_down = pilot->flight.sinking || pilot->status == PM_LOWERING;
  pm_heading *const heading = &pilot->flight.heading;
  /* In a take-off, the gyro alone knows the attitude better than an estimate whose heading is still in doubt.
   * A manual flight may go on without fixes for longer than the sensors alone can keep the attitude or the climb rate. */
  const bool attitude_is_sound = (trusted && heading->verdict == PM_HEADING_GOOD) || pilot->status == PM_BYPASSED;
  if (pilot->status == PM_BYPASSED && !trusted) pilot->inertial.climb_mps = pm_smoothed(pilot->inertial.climb_mps, 0.0f, 2.0f);
  pm_follow_attitude(&pilot->inertial, senses, pilot->resting_s >= PM_REST_S ? 1.0f : attitude_is_sound ? PM_STEP_S : 0.0f);
  pm_feel(&pilot->inertial, senses, trusted, height_m > 0.1f && !coming_down);
  pm_guess_hover(&pilot->inertial, senses, coming_down);
  if (trusted) pm_check_heading(heading, senses, !coming_down && height_m > 0.015f);
  else if (heading->verdict == PM_HEADING_UNKNOWN) *heading = (pm_heading){0};
  pm_check_slip(heading, senses);
  if (heading->verdict != PM_HEADING_UNKNOWN) pilot->heading_error_deg = heading->error_deg;
}

static inline pm_cause pm_cause_to_land(const pm_pilot *pilot, const pm_senses *senses, const pm_orders *orders) {
  const pm_flight *const flight = &pilot->flight;
  const pm_vec off = pm_plus(senses->position_m, -1.0f, flight->anchor_m);
  if (pilot->tracking.jumped) return PM_ESTIMATE_JUMPED;
  if (flight->heading.verdict == PM_HEADING_WRONG) return PM_HEADING_IS_WRONG;
  if (pilot->status == PM_TAKING_OFF && !pm_within((pm_vec){off.x, off.y, 0.0f}, PM_PAD_RADIUS_M)) return PM_STRAYED;
  if (orders->link_lost) return PM_RADIO_SILENT;
  if (pilot->tracking.gap_s > PM_LONGEST_GAP_S) return PM_FIXES_LOST;
  if (pilot->traffic.lost) return PM_MOVER_LOST;
  if (pilot->status != PM_BYPASSED && flight->heading.verdict == PM_HEADING_UNKNOWN && flight->heading.watched_s > PM_HEADING_S) {
    return PM_HEADING_IS_UNKNOWN;
  }
  if (pilot->battery_v > 0.0f && pilot->battery_v < orders->low_battery_v) return PM_BATTERY_LOW;
  return flight->doubt_s >= PM_DOUBT_S ? PM_LASTING_DOUBT : PM_NO_CAUSE;
}

/* Whether a drone on the ground may start its motors. If so, this sets up its way up. */
static inline bool pm_leave_the_ground(pm_pilot *pilot, const pm_image *image, const pm_senses *senses, const pm_orders *orders) {
  pm_flight *const flight = &pilot->flight;
  pm_cause cause = pilot->tracking.gap_s > 0.0f ? PM_FIXES_LOST : pm_cause_to_land(pilot, senses, orders);
  if (cause == PM_NO_CAUSE && pilot->calm_s < PM_CALM_S) cause = PM_ESTIMATE_JUMPED; /* it has yet to settle after a reset */
  if (cause == PM_NO_CAUSE && pilot->traffic.fresh < pilot->traffic.count) cause = PM_MOVER_LOST;
  if (cause != PM_NO_CAUSE) {
    pilot->cause = cause;
    pilot->refused = true;
    return false;
  }
  flight->vouched = pilot->mode == PM_MODE_TAKE_OFF;
  if (!flight->vouched && !pm_way_up_is_clear(pilot, image, senses->position_m)) return false;
  flight->gate_m = senses->position_m.z + pilot->looked_up_m;
  pilot->looked_up_m = pilot->most_room_m = 0.0f; /* a drone that stays down may be moved, so it looks again */
  if (flight->vouched) pm_begin_vouched_way(pilot, image, senses->position_m.z);
  else if (orders->coming_down || !(orders->wanted_mps.z > 0.02f)) return false;
  if (pm_zone_is_in_the_way(pilot, image, senses->position_m, true)) {
    if (flight->vouched) pilot->mode = PM_MODE_LAND; /* or the same setpoints would start a take-off that looks less high */
    pm_forget_the_word(pilot);
    pilot->cause = PM_ZONE_IN_THE_WAY;
    pilot->refused = true;
    return false;
  }
  flight->vertical = true;
  flight->anchor_m = senses->position_m;
  pilot->heading_error_deg = 0.0f;
  pilot->cornered = 0;
  pilot->cause = PM_NO_CAUSE;
  return true;
}

static inline pm_vec pm_with_care(pm_vec wanted_mps, float widening_m) {
  return widening_m > 0.0f ? pm_limited(wanted_mps, pm_max(PM_CAREFUL_M2PS / widening_m, PM_SLOWEST_MPS)) : wanted_mps;
}

/* While the drone has a zone to leave, this returns true and sets `wanted_mps`. */
static inline bool pm_steer_out_of_zones(pm_pilot *pilot, const pm_image *image, const pm_senses *senses, bool swept, pm_vec *wanted_mps) {
  pm_flight *const flight = &pilot->flight;
  pm_exit *const exit = &flight->exit;
  const float floor_m = flight->knows_floor ? flight->floor_m + PM_FLOOR_UNEVENNESS_M : pilot->ground_m + PM_FLOOR_DEPTH_M + image->clearance_m;
  const float speed_mps = pm_with_care((pm_vec){pm_min(PM_EXIT_MPS, image->speed_mps), 0.0f, 0.0f}, pilot->widening_m).x;
  const float reach_m = PM_STEADY_SHARE * (PM_ASIDE_S - flight->aside_s) * speed_mps;
  const pm_surroundings around = {pilot->widening_m, pilot->clearance_m, floor_m + pilot->widening_m, reach_m};
  const bool inside = pm_leave_zones(exit, image, &pilot->work.zones, swept, senses, &around, wanted_mps);
  pilot->in_zone = !inside ? PM_NOT_IN_A_ZONE : exit->trapped ? PM_TRAPPED_IN_A_ZONE : PM_LEAVING_A_ZONE;
  return inside;
}

/* A landing first gets out from over the zones, under the filter, and goes no nearer to any mover meanwhile. Returns whether
 * it is doing so. It sinks without a way out, a sure heading or word of every mover, and too near a hull for the filter,
 * but goes on trying. */
PM_APART bool pm_step_aside(pm_pilot *pilot, const pm_image *image, const pm_senses *senses) {
  pm_flight *const flight = &pilot->flight;
  const bool was_unfiltered = flight->sinking || flight->vertical;
  if (flight->blind || flight->aside_s >= PM_ASIDE_S || (flight->sinking && !flight->may_be_over_a_zone)) return false;
  pm_vec wanted;
  flight->may_be_over_a_zone = pm_steer_out_of_zones(pilot, image, senses, true, &wanted);
  if (!flight->may_be_over_a_zone) return false;
  if (pilot->cause == PM_NO_CAUSE) pilot->cause = PM_ZONE_IN_THE_WAY;
  if (flight->exit.trapped || flight->heading.verdict != PM_HEADING_GOOD || pilot->traffic.missing) return false;
  /* A doubt stops a drone that is only beside a zone. One that is over it would sink into it, so that one goes on. */
  const bool is_beside = !pm_zone_within(&pilot->work.zones, true, senses->position_m, image->clearance_m);
  const bool may_move = pm_is_tracked(&pilot->tracking) && !(is_beside && flight->doubt_s > 0.0f);
  const pm_answer answer = pm_filter_among(image, &pilot->work, &pilot->traffic, 0.0f, senses->position_m, senses->velocity_mps,
                                           may_move ? pm_with_care(wanted, pilot->widening_m) : PM_STOP);
  pilot->clearance_m = answer.clearance_m;
  flight->doubt_s = answer.doubt ? flight->doubt_s + PM_STEP_S : 0.0f;
  const bool cannot_steer = was_unfiltered && (answer.doubt || answer.clearance_m < 0.5f * image->clearance_m);
  if (cannot_steer || (is_beside && flight->doubt_s >= PM_DOUBT_S)) {
    flight->exit.stage = PM_OUTSIDE; /* it searches from where it can next steer */
    if (!flight->sinking) flight->anchor_m = senses->position_m;
    flight->sinking = true;
    return false;
  }
  flight->sinking = flight->vertical = false;
  flight->aside_s += PM_STEP_S;
  flight->landing_s = 0.0f; /* it brakes afresh */
  flight->anchor_m = senses->position_m;
  pilot->descent = (pm_descent){0};
  pilot->command_mps = answer.command_mps;
  return true;
}

/* Brake under the filter while the estimate is still good, then sink straight down. `image` may be null. The drone
 * gives way to nobody meanwhile, so that the others can tell where it comes down even without word from it. */
static inline void pm_land(pm_pilot *pilot, const pm_image *image, const pm_senses *senses) {
  pm_flight *const flight = &pilot->flight;
  if (pilot->status != PM_LANDING) {
    flight->sinking = false;
    flight->landing_s = flight->aside_s = 0.0f;
    pilot->descent = (pm_descent){0};
  }
  pilot->status = PM_LANDING;
  flight->landing_s += PM_STEP_S;
  /* With a wrong heading, holding a position would drive the drone away from it. */
  flight->blind |= pilot->mode == PM_MODE_LAND_BLIND || pilot->tracking.jumped || pilot->tracking.gap_s > PM_LONGEST_GAP_S ||
                   flight->heading.verdict == PM_HEADING_WRONG || pilot->cause == PM_STRAYED || pilot->cause == PM_HEADING_IS_UNKNOWN;
  if (!image) flight->blind = flight->sinking = true;
  if (pm_step_aside(pilot, image, senses)) return;
  if (pilot->in_zone) pilot->in_zone = PM_TRAPPED_IN_A_ZONE;
  if (!flight->sinking) {
    flight->sinking = flight->blind || flight->vertical || flight->landing_s >= PM_BRAKE_S || pm_within(senses->velocity_mps, 0.1f);
    const pm_vec against_climbing = {0.0f, 0.0f, -2.0f * pm_max(senses->velocity_mps.z, 0.0f)};
    const pm_answer answer = pm_filter(image, &pilot->work, senses->position_m, senses->velocity_mps, against_climbing);
    pilot->command_mps = answer.command_mps;
    pilot->command_mps.z = pm_min(answer.command_mps.z, 0.0f);
    pilot->clearance_m = answer.clearance_m;
    flight->anchor_m = senses->position_m;
    if (!flight->sinking) return;
  }
  /* The descent sets the thrust. The PID is asked for the climb rate that it has, so that it can take over again without a jolt. */
  pilot->command_mps = flight->blind ? PM_STOP : pm_over_anchor(flight, senses->position_m, senses->velocity_mps.z);
  pm_sink(&pilot->descent, &pilot->inertial, flight->blind || !pm_is_tracked(&pilot->tracking));
  /* The time limit is a last resort. It allows for ground that lies 10 m below the box. */
  const float longest_s = PM_BRAKE_S + 1.2f * ((image ? image->box_hi_m.z - image->box_lo_m.z : 0.0f) + 10.0f) / PM_DESCENT_MPS;
  if (pm_touched_down(&pilot->descent, &pilot->inertial, senses, 0.65f) || flight->landing_s >= longest_s) {
    pilot->status = pilot->mode >= PM_MODE_LAND ? PM_LANDED : PM_IDLE;
    flight->finishing = flight->sinking = false;
  }
}

static inline void pm_fly(pm_pilot *pilot, const pm_image *image, const pm_senses *senses, const pm_orders *orders) {
  pm_flight *const flight = &pilot->flight;
  const bool holding = !pm_is_tracked(&pilot->tracking), unsure = flight->heading.verdict == PM_HEADING_UNKNOWN;
  pm_vec asked = orders->wanted_mps;
  if (!flight->vertical) pm_steer_out_of_zones(pilot, image, senses, false, &asked);
  if (holding || pilot->traffic.missing) asked = PM_STOP;
  const pm_vec sway = pm_sway(&flight->heading);
  const pm_vec wanted = unsure ? pm_plus(pm_slow_sideways(asked, asked.z), 1.0f, sway) : pm_with_care(asked, pilot->widening_m);
  /* A drone that is not sure where it is, or which way it faces, only goes no nearer to a mover. */
  const float escape_mps = holding || unsure ? 0.0f : pm_with_care((pm_vec){image->speed_mps, 0.0f, 0.0f}, pilot->widening_m).x;
  const pm_answer answer = pm_filter_among(image, &pilot->work, &pilot->traffic, escape_mps, senses->position_m, senses->velocity_mps, wanted);
  pilot->clearance_m = answer.clearance_m;
  if (!holding) pm_choose_way(pilot, image, senses, orders, &answer);

  if (!flight->vertical) {
    pilot->status = holding ? PM_HOLDING : answer.doubt ? PM_IN_DOUBT : PM_FILTERING;
    flight->doubt_s = answer.doubt ? flight->doubt_s + PM_STEP_S : 0.0f;
    if (answer.cornered && pilot->cornered < UINT16_MAX) pilot->cornered++;
    pilot->command_mps = answer.command_mps;
    pilot->intervention_mps = pm_length(pm_plus(answer.command_mps, -1.0f, orders->wanted_mps));
    return;
  }
  const pm_vec sound = pm_within(asked, 1e6f) ? asked : PM_STOP;
  const bool lowering = !flight->vouched && (orders->coming_down || sound.z < 0.0f);
  const float left_m = pm_max(flight->gate_m - senses->position_m.z, 0.0f);
  const float most_up = flight->vouched ? pm_min(PM_CREEP_MPS + PM_HOLD_PER_S * left_m, PM_CLIMB_MPS) : PM_CLIMB_MPS;
  const float up = pm_max(orders->coming_down ? -PM_LOWER_MPS : -PM_DESCENT_MPS, pm_min(sound.z, most_up));
  const pm_vec command = flight->vouched ? pm_slow_sideways(sound, up) : pm_over_anchor(flight, senses->position_m, up);
  pilot->command_mps = lowering ? command : pm_plus(command, 1.0f, sway);
  pilot->status = lowering ? PM_LOWERING : PM_TAKING_OFF;
  if (pm_touched_down(&pilot->descent, &pilot->inertial, senses, lowering ? 0.72f : 0.0f)) pilot->status = PM_IDLE;
}

/* One step at 100 Hz while a setpoint asks to fly. It leaves the answer in `status` and `command_mps`, and while
 * `flight.sinking` holds, in `descent.thrust`. Without an `image` nothing can be filtered, so the drone comes down. */
static inline void pm_pilot_step(pm_pilot *pilot, const pm_image *image, const pm_senses *senses, const pm_orders *orders) {
  pilot->intervention_mps = 0.0f;
  if (!image) {
    if (pm_motors_are_off(pilot)) pilot->refused = true;
    else pm_land(pilot, image, senses);
    return;
  }
  if (pm_motors_are_off(pilot)) {
    pilot->status = pilot->mode >= PM_MODE_LAND ? PM_LANDED : PM_IDLE; /* a mode that is not known lands too */
    if (pilot->status == PM_LANDED) return;
    const bool falling = pilot->has_flown && pilot->resting_s <= 0.0f; /* it is caught at once */
    if (!falling && !(pilot->resting_s >= PM_REST_S && pm_leave_the_ground(pilot, image, senses, orders))) return;
  }
  if (pilot->mode < PM_MODE_LAND) {
    const pm_cause cause = pm_cause_to_land(pilot, senses, orders);
    if (cause != PM_NO_CAUSE) pilot->cause = cause;
    if (cause != PM_NO_CAUSE || (pilot->status == PM_LANDING && !pilot->flight.finishing)) pilot->mode = PM_MODE_LAND;
  }
  if (pilot->mode >= PM_MODE_LAND || pilot->flight.finishing) pm_land(pilot, image, senses);
  else pm_fly(pilot, image, senses, orders);
}
