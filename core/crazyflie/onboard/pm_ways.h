/* PolyMerge: the ways up and down. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * The floor is a hull and the box is a wall, so the ways up and down cannot be filtered. They are slow and vertical
 * instead. The ground station may vouch for a way up. Its word turns the filter off, so it holds for one take-off alone,
 * and ends by itself in time and in height.
 */
#pragma once

#include "pm_state.h"

#define PM_DRIFT_MPS 0.15f    /* sideways, while climbing or descending */
#define PM_FLOOR_DEPTH_M 0.4f /* that the ground may lie below the top of its hull */
#define PM_FLOOR_UNEVENNESS_M 0.15f
#define PM_HOLD_PER_S 1.5f
#define PM_PUSH_S 0.5f      /* a pilot who pushes straight down at the floor for this long means to land */
#define PM_ASKED_S 5.0f     /* within which a take-off that is vouched for must begin */
#define PM_CREEP_MPS 0.1f /* at which it may reach the end of the checked way */

static inline pm_vec pm_slow_sideways(pm_vec sideways, float up) {
  const pm_vec drift = pm_limited((pm_vec){sideways.x, sideways.y, 0.0f}, PM_DRIFT_MPS);
  return (pm_vec){drift.x, drift.y, up};
}

static inline pm_vec pm_over_anchor(const pm_flight *flight, pm_vec position_m, float up) {
  return pm_slow_sideways(pm_scaled(pm_plus(flight->anchor_m, -1.0f, position_m), PM_HOLD_PER_S), up);
}

/* Looks 2 cm higher with each step, until it finds where the drone would be clear. The way is blocked if that is
 * higher than a floor can be thick, or if it passes through something on the way. */
static inline bool pm_way_up_is_clear(pm_pilot *pilot, const pm_image *image, pm_vec position_m) {
  position_m.z += pilot->looked_up_m;
  const pm_answer there = pm_filter(image, &pilot->work, position_m, PM_STOP, PM_STOP);
  const float needed_m = image->clearance_m + pilot->widening_m;
  if (there.clearance_m >= needed_m) return true;
  const bool in_the_way = pilot->looked_up_m > PM_FLOOR_UNEVENNESS_M && pilot->most_room_m > 0.04f && there.clearance_m < 0.02f;
  pilot->most_room_m = pm_max(pilot->most_room_m, there.clearance_m);
  pilot->looked_up_m += 0.02f;
  if (in_the_way || pilot->looked_up_m > PM_FLOOR_DEPTH_M + needed_m) {
    pilot->cause = PM_WAY_UP_BLOCKED;
    pilot->refused = true;
    pilot->looked_up_m = pilot->most_room_m = 0.0f;
  }
  return false;
}

static inline void pm_forget_the_word(pm_pilot *pilot) {
  if (pilot->mode == PM_MODE_TAKE_OFF) pilot->mode = PM_MODE_FLY;
  pilot->way_up_m = pilot->asked_s = 0.0f;
  pilot->flight.vouched = false;
}

/* Every step. The word is kept during its take-off, and for a short while before, on the ground and with the radio up. */
static inline void pm_age_the_word(pm_pilot *pilot, bool connected) {
  const bool given = pilot->mode == PM_MODE_TAKE_OFF || pilot->way_up_m != 0.0f;
  pilot->asked_s = given ? pilot->asked_s + PM_STEP_S : 0.0f;
  const bool kept = pilot->flight.vouched ? pilot->status == PM_TAKING_OFF && pilot->flight.vertical
                                          : pm_motors_are_off(pilot) && connected && pilot->asked_s < PM_ASKED_S;
  if (!kept) pm_forget_the_word(pilot);
}

static inline void pm_begin_vouched_way(pm_pilot *pilot, const pm_image *image, float ground_m) {
  pm_flight *const flight = &pilot->flight;
  const float top_m = image->origin_m.z + image->box_hi_m.z - image->clearance_m;
  const float out_of_floor_m = ground_m + PM_FLOOR_DEPTH_M + PM_FLOOR_UNEVENNESS_M + image->clearance_m;
  flight->checked_m = pm_min(ground_m + pm_max(pilot->way_up_m, 0.0f), top_m);
  flight->gate_m = pilot->way_up_m > 0.0f ? flight->checked_m : pm_min(out_of_floor_m, top_m);
  flight->vouched_s = 15.0f + 5.0f * (flight->gate_m - ground_m); /* longer than fly.py waits */
}

/* The filter takes over when it is asked to, when the drone is `clear` above the checked height, or where the word ends.
 * It cannot lead a drone out of a hull, so one that is not `outside` them by then comes down again. */
static inline void pm_follow_vouched_way(pm_pilot *pilot, float height_m, bool clear, bool outside) {
  pm_flight *const flight = &pilot->flight;
  flight->vouched_s -= PM_STEP_S;
  const bool ended = pilot->mode != PM_MODE_TAKE_OFF || !(height_m <= flight->gate_m && flight->vouched_s > 0.0f);
  if (ended && !outside) {
    pilot->mode = PM_MODE_LAND;
    pilot->cause = PM_WAY_UP_BLOCKED;
  } else if (ended || (clear && height_m >= flight->checked_m)) {
    flight->vertical = false;
    pm_forget_the_word(pilot);
  }
}

/* Whether a zone is in the rest of the way up, or under a drone that is to come down. */
static inline bool pm_zone_is_in_the_way(const pm_pilot *pilot, const pm_image *image, pm_vec position_m, bool going_up) {
  const pm_zones *const zones = &pilot->work.zones;
  const float room_m = image->clearance_m + pilot->widening_m;
  return going_up ? pm_zone_is_overhead(zones, position_m, pilot->flight.gate_m, room_m) : pm_zone_within(zones, true, position_m, room_m) != 0;
}

/* Decides whether the drone is on a way up or down, given the filter's answer to what is wanted. */
static inline void pm_choose_way(pm_pilot *pilot, const pm_image *image, const pm_senses *senses, const pm_orders *orders,
                                 const pm_answer *answer) {
  pm_flight *const flight = &pilot->flight;
  const pm_vec wanted = orders->wanted_mps, here = senses->position_m;
  const bool clear = !answer->doubt && answer->clearance_m >= image->clearance_m;
  if (flight->vertical && clear && !flight->knows_floor && pilot->status == PM_TAKING_OFF) {
    flight->knows_floor = true;
    flight->floor_m = here.z;
  }
  const bool straight_down = wanted.z < -0.2f && pm_within((pm_vec){wanted.x, wanted.y, 0.0f}, -0.2f * wanted.z);
  const bool over_floor = flight->knows_floor && here.z < flight->floor_m + PM_FLOOR_UNEVENNESS_M;
  flight->push_s = straight_down && over_floor && !answer->doubt && answer->command_mps.z > -0.1f ? flight->push_s + PM_STEP_S : 0.0f;

  const bool lowering = !flight->vouched && (orders->coming_down || (flight->vertical ? wanted.z < 0.0f : flight->push_s >= PM_PUSH_S));
  if ((flight->vertical || lowering) && pm_zone_is_in_the_way(pilot, image, here, !lowering)) {
    /* The filter keeps the drone out of the zone. One that is too near the ground for the filter can only come down. */
    if (clear || (lowering && !answer->doubt && answer->clearance_m >= 0.5f * image->clearance_m)) {
      flight->vertical = false;
      pm_forget_the_word(pilot);
    } else if (flight->vertical && !lowering) {
      pilot->mode = PM_MODE_LAND;
      pilot->cause = PM_ZONE_IN_THE_WAY;
    }
  } else if (flight->vouched) {
    pm_follow_vouched_way(pilot, here.z, clear, answer->clearance_m > 0.0f);
  } else if (!flight->vertical && (orders->coming_down || flight->push_s >= PM_PUSH_S)) {
    flight->vertical = true;
    flight->anchor_m = here;
    flight->gate_m = here.z;
  } else if (flight->vertical && !orders->coming_down) {
    flight->vertical = !(wanted.z >= 0.0f && (clear || here.z > flight->gate_m + 0.02f));
  }
}
