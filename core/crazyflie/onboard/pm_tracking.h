/* PolyMerge: whether the position estimate can be trusted, and how far. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * A fix of the whole position, as from motion capture, holds down the variance of every axis, so a variance that keeps
 * growing means that the fixes have stopped. A Lighthouse sweep is one angle, and says little of the range to its station.
 * The variance can then grow while all is well, so what counts is whether the estimator takes in anything at all.
 */
#pragma once

#include "pm_senses.h"

#define PM_NO_FIX_S 0.15f     /* for this long without a fix, the fixes count as stopped */
#define PM_NO_SWEEP_S 0.3f    /* the same for sweeps. The firmware drops them at random, which can leave 0.15 s without any */
#define PM_AGREE_S 0.3f       /* for which returning fixes must agree with the estimate before the flight goes on */
#define PM_LONGEST_GAP_S 1.0f /* from the last fix. After it, the estimate is not used again in this flight */
#define PM_JUMP_M 0.25f       /* fixes that move the estimate this far at once disagree with it */
#define PM_SWEEP_JUMP_M 0.1f  /* sweeps already do if they move it this much further than its uncertainty explains */
#define PM_VAGUE_M2 0.01f     /* a position with this variance along any axis counts as none */
#define PM_DEVIATIONS 3.0f    /* standard deviations by which the drone is taken to be off, along each axis */
#define PM_USUAL_ERROR_M 0.015f /* the part of that which the export's margin allows for */

typedef struct {
  float last_m2[3], least_m2[3], growing_s[3];
  pm_vec position_m;
  pm_vec correction_m; /* how far fixes have lately moved the estimate, beyond its own velocity */
  float explained_m;   /* how far they might have, by its uncertainty of late */
  float gap_s;         /* since the fixes stopped, until they have returned and agreed. It is 0 while all is well */
  float agreed_s, unmeasured_s;
  bool started, stopped, jumped, by_sweeps;
} pm_tracking;

/* False for NaN too, and for the 0 of an estimator that has no variance. */
static inline bool pm_is_bounded(float variance_m2) { return variance_m2 > 0.0f && variance_m2 < PM_VAGUE_M2; }

static inline float pm_widening_along(float variance_m2) {
  return pm_max(PM_DEVIATIONS * __builtin_sqrtf(pm_is_bounded(variance_m2) ? variance_m2 : PM_VAGUE_M2) - PM_USUAL_ERROR_M, 0.0f);
}

/* What the filter is to keep on top of the clearance, along each axis. It is 0 with good fixes. */
static inline pm_vec pm_widening(pm_vec variance_m2) {
  return (pm_vec){pm_widening_along(variance_m2.x), pm_widening_along(variance_m2.y), pm_widening_along(variance_m2.z)};
}

static inline bool pm_a_variance_keeps_growing(pm_tracking *tracking, pm_vec variance_m2) {
  const float now[3] = {variance_m2.x, variance_m2.y, variance_m2.z};
  bool found = false;
  for (int i = 0; i < 3; i++) {
    const bool growing = tracking->started && now[i] > tracking->last_m2[i];
    tracking->growing_s[i] = growing ? tracking->growing_s[i] + PM_STEP_S : 0.0f;
    tracking->least_m2[i] = growing ? tracking->least_m2[i] : now[i];
    tracking->last_m2[i] = now[i];
    /* With fixes, the variance can also creep up for a while, but only by a little. */
    found |= tracking->growing_s[i] >= PM_NO_FIX_S && now[i] > 1.5f * tracking->least_m2[i];
  }
  return found;
}

static inline void pm_track(pm_tracking *tracking, const pm_senses *senses) {
  const pm_vec variance = senses->variance_m2;
  const bool growing = pm_a_variance_keeps_growing(tracking, variance);
  /* Measurements that come while the deck sees nothing are of another kind, such as a Flow deck's, and prove less. */
  tracking->by_sweeps = senses->lighthouse || (tracking->by_sweeps && !senses->measured);
  tracking->unmeasured_s = senses->measured ? 0.0f : tracking->unmeasured_s + PM_STEP_S;
  const bool silent = tracking->by_sweeps && tracking->unmeasured_s >= PM_NO_SWEEP_S;
  const bool bounded = pm_is_bounded(variance.x) && pm_is_bounded(variance.y) && pm_is_bounded(variance.z);
  tracking->stopped = silent || (growing && !tracking->by_sweeps) || !bounded;
  tracking->agreed_s = tracking->stopped ? 0.0f : tracking->agreed_s + PM_STEP_S;
  if (tracking->stopped) tracking->gap_s = pm_max(tracking->gap_s + PM_STEP_S, silent ? PM_NO_SWEEP_S : PM_NO_FIX_S);
  if (tracking->agreed_s >= PM_AGREE_S) tracking->gap_s = 0.0f;

  const pm_vec expected = tracking->started ? pm_plus(tracking->position_m, PM_STEP_S, senses->velocity_mps) : senses->position_m;
  const pm_vec correction = pm_plus(pm_plus(senses->position_m, -1.0f, expected), 0.98f, tracking->correction_m);
  tracking->explained_m = pm_max(pm_length(pm_widening(variance)), 0.98f * tracking->explained_m);
  tracking->jumped = !pm_within(correction, tracking->by_sweeps ? pm_min(PM_SWEEP_JUMP_M + tracking->explained_m, PM_JUMP_M) : PM_JUMP_M);
  /* What is remembered of a jump is limited, so that the estimate is soon trusted again after a reset on the ground. */
  tracking->correction_m = pm_within(correction, 1e6f) ? pm_limited(correction, 1.2f * PM_JUMP_M) : PM_STOP;
  tracking->position_m = senses->position_m;
  tracking->started = true;
}

static inline bool pm_is_tracked(const pm_tracking *tracking) { return tracking->gap_s <= 0.0f && !tracking->jumped; }
