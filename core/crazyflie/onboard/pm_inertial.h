/* PolyMerge: what the gyro and the accelerometer say on their own. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * Wrong fixes or a wrong heading spoil the whole estimate, its attitude too. So the module keeps an attitude and a
 * climb rate of its own, which follow the estimate only while that is trusted. Meanwhile it also learns the thrust of
 * a hover and the accelerometer's bias.
 */
#pragma once

#include "pm_senses.h"

#define PM_DRAG_G_PER_MPS 0.046f /* what a Crazyflie feels for each m/s of airspeed, roughly, along every axis */
#define PM_LEAST_HOVER 10000.0f  /* well below any Crazyflie's */
#define PM_MOTOR_LAG_S 0.07f
#define PM_FEEL_S 0.15f
#define PM_LEARNING_S 2.0f
#define PM_SLOW_MPS 0.2f /* faster flight teaches less, because the drag is only roughly known */

typedef struct {
  pm_quaternion attitude;
  pm_vec force_g; /* smoothed */
  float rotor_thrust, felt_thrust; /* the thrust after the motors' lag, and then smoothed as the force is */
  float guessed_hover;
  float climb_mps, estimated_climb_mps;
  float weight_s, thrust_sum, lift_sum; /* weighted sums over the recent moments of free flight, as is the next */
  pm_vec bias_sum;
} pm_inertial;

static inline float pm_hover_thrust(const pm_inertial *inertial) {
  return inertial->weight_s > 0.1f ? inertial->thrust_sum / inertial->lift_sum : pm_max(inertial->guessed_hover, PM_LEAST_HOVER);
}

static inline pm_vec pm_bias(const pm_inertial *inertial) { return pm_scaled(inertial->bias_sum, 1.0f / pm_max(inertial->weight_s, 0.5f)); }

/* The sideways speed, turned into the world frame. In flight, all that the accelerometer feels sideways is drag. */
static inline pm_vec pm_airspeed(const pm_inertial *inertial) {
  const pm_vec drag_g = pm_plus(inertial->force_g, -1.0f, pm_bias(inertial));
  return pm_to_world(inertial->attitude, pm_limited(pm_scaled((pm_vec){drag_g.x, drag_g.y, 0.0f}, -1.0f / PM_DRAG_G_PER_MPS), 1.0f));
}

/* Turns the attitude by the gyro, and then moves it by `share` of the way to the estimated one. */
static inline void pm_follow_attitude(pm_inertial *inertial, const pm_senses *senses, float share) {
  const pm_quaternion old = inertial->attitude, estimated = senses->attitude;
  const pm_vec half = pm_scaled(senses->spin_per_s, PM_STEP_S / 2.0f);
  pm_quaternion next = {pm_plus(pm_plus(old.axis, old.w, half), 1.0f, pm_cross(old.axis, half)), old.w - pm_dot(old.axis, half)};
  if (share > 0.0f) {
    const float towards = pm_dot(next.axis, estimated.axis) + next.w * estimated.w < 0.0f ? -share : share;
    next = (pm_quaternion){pm_plus(pm_scaled(next.axis, 1.0f - share), towards, estimated.axis), next.w * (1.0f - share) + towards * estimated.w};
  }
  const float size = __builtin_sqrtf(pm_dot(next.axis, next.axis) + next.w * next.w);
  inertial->attitude = size > 0.5f && size < 2.0f ? (pm_quaternion){pm_scaled(next.axis, 1.0f / size), next.w / size} : estimated;
}

/* Serves until a hover has been learnt, and needs no fixes: it is the thrust for each g that is felt. While the ground
 * helps to carry the drone that is too low, which errs towards staying down. A drone that is `coming_down` must notice the
 * ground by that very difference, so it then guesses only while it plainly accelerates. */
static inline void pm_guess_hover(pm_inertial *inertial, const pm_senses *senses, bool coming_down) {
  const float force_g = inertial->force_g.z;
  inertial->rotor_thrust = pm_smoothed(inertial->rotor_thrust, senses->thrust, PM_MOTOR_LAG_S);
  inertial->felt_thrust = pm_smoothed(inertial->felt_thrust, inertial->rotor_thrust, PM_FEEL_S);
  if (senses->thrust > 0.0f && force_g > 0.5f && (!coming_down || fabsf(force_g - 1.0f) > 0.05f)) {
    inertial->guessed_hover = pm_smoothed(inertial->guessed_hover, inertial->felt_thrust / force_g, 0.05f);
  }
}

/* What the thrust achieves is judged by the estimate, which rests on the fixes and so has no bias in the long run. */
static inline void pm_learn_hover(pm_inertial *inertial, const pm_senses *senses) {
  const pm_vec velocity = senses->velocity_mps, drag_g = pm_scaled(pm_to_body(senses->attitude, velocity), PM_DRAG_G_PER_MPS);
  const float rising_g = (velocity.z - inertial->estimated_climb_mps) / (PM_GRAVITY_MPS2 * PM_STEP_S);
  const float true_force_g = (1.0f + rising_g) / pm_max(pm_thrust_axis(senses->attitude).z, 0.5f);
  const float weight = PM_STEP_S / (1.0f + pm_dot(velocity, velocity) / (PM_SLOW_MPS * PM_SLOW_MPS)), kept = 1.0f - weight / PM_LEARNING_S;
  inertial->weight_s = kept * inertial->weight_s + weight;
  inertial->thrust_sum = kept * inertial->thrust_sum + weight * senses->thrust;
  inertial->lift_sum = kept * inertial->lift_sum + weight * (true_force_g + drag_g.z);
  const pm_vec bias_g = pm_plus(senses->force_g, 1.0f, (pm_vec){drag_g.x, drag_g.y, -true_force_g});
  inertial->bias_sum = pm_plus(pm_scaled(inertial->bias_sum, kept), weight, bias_g);
}

/* Every step. `flying` says that the drone is well off the ground. */
static inline void pm_feel(pm_inertial *inertial, const pm_senses *senses, bool trusted, bool flying) {
  inertial->force_g = pm_plus(inertial->force_g, PM_STEP_S / PM_FEEL_S, pm_plus(senses->force_g, -1.0f, inertial->force_g));
  const float lift_g = pm_to_world(inertial->attitude, senses->force_g).z - pm_bias(inertial).z;
  if (fabsf(lift_g) < 100.0f) inertial->climb_mps += (lift_g - 1.0f) * PM_GRAVITY_MPS2 * PM_STEP_S;
  if (trusted) inertial->climb_mps = pm_smoothed(inertial->climb_mps, senses->velocity_mps.z, 0.5f);
  if (trusted && flying && fabsf(senses->velocity_mps.z - inertial->estimated_climb_mps) < 0.2f) pm_learn_hover(inertial, senses);
  inertial->estimated_climb_mps = senses->velocity_mps.z;
}
