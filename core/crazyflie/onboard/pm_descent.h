/* PolyMerge: coming down on the accelerometer alone. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * An estimate without fixes drifts, and a drone that follows it can climb while it thinks that it sinks. So a descent
 * sets the thrust itself, and two things each make it go down. The thrust stays below that of a hover. And the speed
 * that it aims for grows faster than any likely bias of the accelerometer could feign.
 */
#pragma once

#include "pm_inertial.h"

#define PM_DESCENT_MPS 0.35f
#define PM_MOST_BIAS_MPS2 0.05f   /* 5 mg, beyond what was learnt */
#define PM_MOST_BLIND_SHARE 0.98f /* of the hover thrust */
#define PM_LEAST_SHARE 0.5f
#define PM_TOUCHDOWN_S 0.2f

typedef struct {
  float blind_s, trim, carried_s;
  float thrust; /* the answer */
} pm_descent;

/* Whether the ground carries the drone: it feels its whole weight although the thrust is under `share` of a hover's.
 * The force is felt late, so the thrust must be that low both now and as late as that. */
static inline bool pm_touched_down(pm_descent *descent, const pm_inertial *inertial, const pm_senses *senses, float share) {
  const bool carried = pm_max(senses->thrust, inertial->felt_thrust) < share * pm_hover_thrust(inertial) && inertial->force_g.z > 0.9f;
  descent->carried_s = carried ? descent->carried_s + PM_STEP_S : 0.0f;
  return descent->carried_s >= PM_TOUCHDOWN_S;
}

/* One step down. On the ground the drone stops sinking, so the thrust falls until the touchdown is plain. */
static inline void pm_sink(pm_descent *descent, const pm_inertial *inertial, bool blind) {
  descent->blind_s = blind ? descent->blind_s + PM_STEP_S : 0.0f;
  const float error_mps = -PM_DESCENT_MPS - PM_MOST_BIAS_MPS2 * descent->blind_s - inertial->climb_mps;
  const float share = PM_MOST_BLIND_SHARE + 0.55f * error_mps + descent->trim, most = blind ? PM_MOST_BLIND_SHARE : 1.4f;
  if (error_mps < 0.0f ? share > PM_LEAST_SHARE : share < most) descent->trim += 0.6f * error_mps * PM_STEP_S;
  descent->thrust = pm_min(pm_hover_thrust(inertial) * pm_max(pm_min(share, most), PM_LEAST_SHARE), 65535.0f);
}
