/* PolyMerge: finding out that the drone faces another way than it thinks. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * Fixes that hold only a position say nothing of the heading while the drone is still. Once it moves, the estimated
 * tilt says which way it should accelerate, and the fixes say which way it does. The angle between the two is the
 * error of the heading. A small sway during take-off makes sure that there is enough movement to tell.
 *
 * Later, bad measurements can still turn the estimate away from the gyro, as those of a Lighthouse base station that is
 * level with the deck do. That is watched for all through the flight.
 */
#pragma once

#include <stdint.h>

#include "pm_senses.h"

#define PM_SWAY_MPS 0.17f
#define PM_SWAY_PER_S 5.0f /* rad/s, which makes the sway about 3 cm to each side */
#define PM_BAND_PER_S 4.0f /* the middle of the band in which both accelerations are compared */
#define PM_ENOUGH_MOVEMENT_M2S 2e-5f
/* The estimate follows the fixes with a delay, so the angle that is found is as little as half the true one. */
#define PM_MOST_HEADING_ERROR_DEG 18.0f
#define PM_PLAIN_HEADING_ERROR_DEG 36.0f
#define PM_MOST_SLIP_DEG 20.0f
#define PM_SLIP_S 3.0f /* over which a slip is remembered */

typedef enum { PM_HEADING_UNKNOWN, PM_HEADING_GOOD, PM_HEADING_WRONG } pm_heading_verdict;

typedef struct {
  pm_vec moved[3], tilted[3]; /* the states of two chains of filters */
  float along, across, energy, watched_s;
  float error_deg; /* by which the drone is turned to the left of where it thinks it faces */
  float slip_deg;  /* by which the estimate has lately turned further to the left than the gyro has */
  pm_quaternion last;
  uint8_t verdict; /* pm_heading_verdict */
  bool started;
} pm_heading;

/* A first-order filter. It leaves the low-pass in `low`, and returns the high-pass. */
static inline pm_vec pm_split(pm_vec *low, pm_vec input) {
  *low = pm_plus(*low, PM_BAND_PER_S * PM_STEP_S, pm_plus(input, -1.0f, *low));
  return pm_plus(input, -1.0f, *low);
}

/* Only the steps in which the drone is `airborne` count. */
static inline void pm_check_heading(pm_heading *heading, const pm_senses *senses, bool airborne) {
  if (heading->verdict != PM_HEADING_UNKNOWN) return;
  const pm_vec acceleration = pm_scaled(pm_thrust_axis(senses->attitude), PM_GRAVITY_MPS2 / (PM_BAND_PER_S * PM_BAND_PER_S));
  if (!heading->started) {
    heading->moved[0] = senses->position_m;
    heading->tilted[0] = acceleration;
    heading->started = true;
  }
  /* Three high-passes of a position equal one high-pass and two low-passes of its acceleration, scaled as above. */
  const pm_vec seen = pm_split(heading->moved + 2, pm_split(heading->moved + 1, pm_split(heading->moved, senses->position_m)));
  pm_split(heading->tilted + 1, pm_split(heading->tilted, acceleration));
  pm_split(heading->tilted + 2, heading->tilted[1]);
  if (!airborne) return;

  const pm_vec meant = {heading->tilted[2].x, heading->tilted[2].y, 0.0f};
  heading->watched_s += PM_STEP_S;
  heading->along += pm_dot(meant, seen) * PM_STEP_S;
  heading->across += pm_cross(meant, seen).z * PM_STEP_S;
  heading->energy += pm_dot(meant, meant) * PM_STEP_S;
  /* A drone that goes backwards runs away fast, and is plain to see much sooner. */
  if (heading->energy < PM_ENOUGH_MOVEMENT_M2S * (heading->along < -0.3f * heading->energy ? 0.25f : 1.0f)) return;
  heading->error_deg = atan2f(heading->across, heading->along) * PM_DEGREES;
  /* A gust can feign a small error, so that is watched for twice as long. */
  const float size_deg = fabsf(heading->error_deg);
  if (size_deg <= PM_MOST_HEADING_ERROR_DEG) heading->verdict = PM_HEADING_GOOD;
  else if (size_deg > PM_PLAIN_HEADING_ERROR_DEG || heading->energy > 2.0f * PM_ENOUGH_MOVEMENT_M2S) heading->verdict = PM_HEADING_WRONG;
}

/* Every step. */
static inline void pm_check_slip(pm_heading *heading, const pm_senses *senses) {
  const pm_quaternion now = senses->attitude, last = heading->last;
  heading->last = now;
  if (heading->verdict != PM_HEADING_GOOD) return;
  const float half = last.w * now.axis.z - now.w * last.axis.z - pm_cross(now.axis, last.axis).z;
  const float turned = (pm_dot(now.axis, last.axis) + now.w * last.w < 0.0f ? -2.0f : 2.0f) * half;
  const float slipped = turned - pm_to_world(now, senses->spin_per_s).z * PM_STEP_S;
  heading->slip_deg = pm_smoothed(heading->slip_deg, 0.0f, PM_SLIP_S) + slipped * PM_DEGREES;
  if (fabsf(heading->slip_deg) <= PM_MOST_SLIP_DEG) return;
  heading->error_deg = -heading->slip_deg;
  heading->verdict = PM_HEADING_WRONG;
}

/* The velocity to add to the command for as long as the heading is unknown. */
static inline pm_vec pm_sway(const pm_heading *heading) {
  const bool swaying = heading->verdict == PM_HEADING_UNKNOWN && heading->watched_s > 0.0f;
  const float size_mps = PM_SWAY_MPS * pm_min(0.5f + heading->watched_s, 1.0f); /* a gentle start keeps it centred */
  return (pm_vec){swaying ? size_mps * cosf(PM_SWAY_PER_S * heading->watched_s) : 0.0f, 0.0f, 0.0f};
}
