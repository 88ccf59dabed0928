/* PolyMerge: what the drone knows at one control step. SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include "pm_vec.h"

#define PM_STEP_S 0.01f
#define PM_GRAVITY_MPS2 9.81f
#define PM_DEGREES 57.29578f /* in a radian */

typedef struct {
  pm_vec axis;
  float w;
} pm_quaternion;

typedef struct {
  pm_vec position_m, velocity_mps; /* the estimate, in the world frame */
  pm_quaternion attitude;          /* the estimate too, from the body frame to the world */
  pm_vec variance_m2;              /* of the estimated position */
  pm_vec force_g, spin_per_s;      /* the means of the accelerometer and the gyro over the step, in the body frame */
  float thrust;                    /* as last sent to the motors, from 0 to 65535 */
  float battery_v;
  bool connected;  /* the radio has been heard within the last second */
  bool measured;   /* the estimator took in a measurement during the step */
  bool lighthouse; /* the Lighthouse deck says that it feeds the estimator */
} pm_senses;

/* One step of a first-order low-pass filter. */
PM_INLINE float pm_smoothed(float old, float now, float time_s) { return old + (now - old) * (PM_STEP_S / time_s); }

static inline pm_vec pm_to_world(pm_quaternion attitude, pm_vec own) {
  const pm_vec across = pm_scaled(pm_cross(attitude.axis, own), 2.0f);
  return pm_plus(pm_plus(own, attitude.w, across), 1.0f, pm_cross(attitude.axis, across));
}

static inline pm_vec pm_to_body(pm_quaternion attitude, pm_vec world) {
  return pm_to_world((pm_quaternion){attitude.axis, -attitude.w}, world);
}

static inline pm_vec pm_thrust_axis(pm_quaternion attitude) { return pm_to_world(attitude, (pm_vec){0.0f, 0.0f, 1.0f}); }
