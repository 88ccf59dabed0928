/* PolyMerge: whether the position estimate can be trusted. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * Every position fix lowers the estimator's variance, and without fixes it can only grow. That holds for any
 * positioning system, so the module needs no word from the ground that tracking is lost.
 */
#pragma once

#include "pm_senses.h"

#define PM_NO_FIX_S 0.15f     /* for this long without a fix, the fixes count as stopped */
#define PM_AGREE_S 0.3f       /* for which returning fixes must agree with the estimate before the flight goes on */
#define PM_LONGEST_GAP_S 1.0f /* from the last fix. After it, the estimate is not used again in this flight */
#define PM_JUMP_M 0.25f       /* fixes that move the estimate this far at once disagree with it */
#define PM_VAGUE_M2 0.01f

typedef struct {
  float last_m2[3], least_m2[3], growing_s[3];
  pm_vec position_m;
  pm_vec correction_m; /* how far fixes have lately moved the estimate, beyond its own velocity */
  float gap_s;         /* since the fixes stopped, until they have returned and agreed. It is 0 while all is well */
  float agreed_s;
  bool started, stopped, jumped;
} pm_tracking;

static inline bool pm_fixes_have_stopped(pm_tracking *tracking, pm_vec variance_m2) {
  const float now[3] = {variance_m2.x, variance_m2.y, variance_m2.z};
  bool stopped = false;
  for (int i = 0; i < 3; i++) {
    const bool growing = tracking->started && now[i] > tracking->last_m2[i];
    tracking->growing_s[i] = growing ? tracking->growing_s[i] + PM_STEP_S : 0.0f;
    tracking->least_m2[i] = growing ? tracking->least_m2[i] : now[i];
    tracking->last_m2[i] = now[i];
    /* With fixes, the variance can also creep up for a while, but only by a little. */
    stopped |= tracking->growing_s[i] >= PM_NO_FIX_S && now[i] > 1.5f * tracking->least_m2[i];
    stopped |= !(now[i] > 0.0f && now[i] < PM_VAGUE_M2);
  }
  return stopped;
}

static inline void pm_track(pm_tracking *tracking, const pm_senses *senses) {
  tracking->stopped = pm_fixes_have_stopped(tracking, senses->variance_m2);
  tracking->agreed_s = tracking->stopped ? 0.0f : tracking->agreed_s + PM_STEP_S;
  if (tracking->stopped) tracking->gap_s = pm_max(tracking->gap_s + PM_STEP_S, PM_NO_FIX_S);
  if (tracking->agreed_s >= PM_AGREE_S) tracking->gap_s = 0.0f;

  const pm_vec expected = tracking->started ? pm_plus(tracking->position_m, PM_STEP_S, senses->velocity_mps) : senses->position_m;
  const pm_vec correction = pm_plus(pm_plus(senses->position_m, -1.0f, expected), 0.98f, tracking->correction_m);
  tracking->jumped = !pm_within(correction, PM_JUMP_M);
  /* What is remembered of a jump is limited, so that the estimate is soon trusted again after a reset on the ground. */
  tracking->correction_m = pm_within(correction, 1e6f) ? pm_limited(correction, 1.2f * PM_JUMP_M) : PM_STOP;
  tracking->position_m = senses->position_m;
  tracking->started = true;
}

static inline bool pm_is_tracked(const pm_tracking *tracking) { return tracking->gap_s <= 0.0f && !tracking->jumped; }
