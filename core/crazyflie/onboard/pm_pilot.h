/* PolyMerge: take-off, filtered flight and landing. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * The floor is a hull and the box is a wall, so the ways up and down cannot be filtered. They are slow and
 * vertical instead, and the export checks them. Like the filter, this knows nothing of the firmware.
 */
#pragma once

#include "pm_filter.h"

#define PM_STEP_S 0.01f
#define PM_CLIMB_MPS 0.4f
#define PM_DESCENT_MPS 0.3f
#define PM_DRIFT_MPS 0.15f   /* sideways, while climbing or descending */
#define PM_PAD_RADIUS_M 0.3f /* a take-off that strays farther from where it began lands again */
#define PM_HOLD_PER_S 1.5f
#define PM_BRAKE_S 1.0f
#define PM_TOUCHDOWN_S 0.6f /* this long without sinking means that the drone is down */
#define PM_DOUBT_S 2.0f     /* a doubt that lasts this long ends in a landing */

/* What the ground station asks for. A landing ignores it until the drone is down. */
typedef enum { PM_MODE_FLY = 0, PM_MODE_TAKE_OFF = 1, PM_MODE_LAND = 2, PM_MODE_LAND_BLIND = 3 } pm_mode;

/* The values of pm_image_status follow on from these. */
typedef enum {
  PM_IDLE = 1,
  PM_FILTERING = 2,
  PM_IN_DOUBT = 3,
  PM_BYPASSED = 4,
  PM_TAKING_OFF = 5,
  PM_LANDING = 6,
  PM_LANDED = 7,
  PM_CHECKING_IMAGE = 10,
} pm_status;

typedef struct {
  uint8_t mode;   /* pm_mode */
  uint8_t status; /* pm_status or pm_image_status */
  pm_vec command_mps;
  float clearance_m, intervention_mps;
  pm_vec anchor_m; /* where the take-off or the descent began */
  float timer_s, still_s;
  pm_workspace work;
} pm_pilot;

static inline pm_vec pm_vertical(pm_vec sideways, float up) {
  const pm_vec drift = pm_limited((pm_vec){sideways.x, sideways.y, 0.0f}, PM_DRIFT_MPS);
  return (pm_vec){drift.x, drift.y, pm_max(-PM_DESCENT_MPS, pm_min(up, PM_CLIMB_MPS))};
}

/* Brake under the filter, then sink straight down. Blind, the position estimate is not used at all. */
static inline void pm_land(pm_pilot *pilot, const pm_image *image, pm_answer braking, pm_vec position_m, pm_vec velocity_mps) {
  const bool blind = pilot->mode == PM_MODE_LAND_BLIND || !pm_within(position_m, 1e4f);
  pilot->timer_s += PM_STEP_S;
  if (pilot->timer_s < PM_BRAKE_S) {
    pilot->command_mps = blind ? PM_STOP : braking.command_mps;
    pilot->anchor_m = position_m;
    return;
  }
  const pm_vec back = pm_scaled(pm_plus(pilot->anchor_m, -1.0f, position_m), PM_HOLD_PER_S);
  pilot->command_mps = pm_vertical(blind || !pm_within(back, 100.0f) ? PM_STOP : back, -PM_DESCENT_MPS);
  const bool sinking = blind || pilot->timer_s < PM_BRAKE_S + 0.5f || !(velocity_mps.z > -PM_DESCENT_MPS / 6.0f);
  pilot->still_s = sinking ? 0.0f : pilot->still_s + PM_STEP_S;
  /* No height can be trusted once tracking is lost, so a blind drone sinks for long enough to come down from the top
   * of the box to a floor well below it. One that can see waits for the touchdown, and this is only a last resort. */
  const float depth_m = image->box_hi_m.z - image->box_lo_m.z + (blind ? 1.0f : 10.0f);
  const float longest_s = PM_BRAKE_S + 1.2f * depth_m / PM_DESCENT_MPS;
  if (pilot->still_s >= PM_TOUCHDOWN_S || pilot->timer_s >= longest_s) pilot->status = PM_LANDED;
}

/* One step at 100 Hz while velocities are being flown. It leaves the answer in `command_mps` and `status`. */
static inline void pm_pilot_step(pm_pilot *pilot, const pm_image *image, pm_vec position_m, pm_vec velocity_mps,
                                 pm_vec wanted_mps, bool link_lost) {
  const uint8_t was = pilot->status;
  const bool strayed = was == PM_TAKING_OFF &&
                       !pm_within((pm_vec){position_m.x - pilot->anchor_m.x, position_m.y - pilot->anchor_m.y, 0.0f}, PM_PAD_RADIUS_M);
  const bool gave_up = was == PM_IN_DOUBT && pilot->timer_s >= PM_DOUBT_S;
  if (pilot->mode < PM_MODE_LAND && (was == PM_LANDING || link_lost || strayed || gave_up)) pilot->mode = PM_MODE_LAND;
  const bool landing = pilot->mode >= PM_MODE_LAND; /* a mode that is not known lands too */
  if (landing && (was == PM_IDLE || was == PM_LANDED)) {
    pilot->status = PM_LANDED;
    return;
  }

  const pm_answer answer = pm_filter(image, &pilot->work, position_m, velocity_mps, landing ? PM_STOP : wanted_mps);
  pilot->clearance_m = answer.clearance_m;
  pilot->intervention_mps = 0.0f;

  if (landing) {
    if (was != PM_LANDING) pilot->timer_s = pilot->still_s = 0.0f;
    pilot->status = PM_LANDING;
    pm_land(pilot, image, answer, position_m, velocity_mps);
  } else if (pilot->mode == PM_MODE_TAKE_OFF) {
    if (was != PM_TAKING_OFF) pilot->anchor_m = position_m;
    pilot->status = PM_TAKING_OFF;
    pilot->command_mps = pm_within(wanted_mps, 1e6f) ? pm_vertical(wanted_mps, wanted_mps.z) : PM_STOP;
  } else {
    pilot->status = answer.doubt ? PM_IN_DOUBT : PM_FILTERING;
    pilot->timer_s = was == PM_IN_DOUBT ? pilot->timer_s + PM_STEP_S : 0.0f;
    pilot->command_mps = answer.command_mps;
    pilot->intervention_mps = pm_length(pm_plus(answer.command_mps, -1.0f, wanted_mps));
  }
}
