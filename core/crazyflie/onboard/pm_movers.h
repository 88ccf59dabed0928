/* PolyMerge: the filter's constraints for things that move. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * Seen from a mover that keeps its velocity w, the drone obeys the same model as among still hulls. So a face of the
 * mover with the gap m asks for n.(u - w) >= -gain * m. A body gets a cushion for its changes of velocity. Two drones
 * each close no more than half of their gap, which a stop always meets.
 */
#pragma once

#include "pm_image.h"
#include "pm_qp.h"
#include "pm_traffic.h"

#define PM_SWERVE_MPS2 1.0f /* the acceleration of a body that its cushion allows for */
#define PM_USUAL_AGE_S 0.2f /* and the least age */
#define PM_STALE_AGE_S (PM_STALE_AGE_MS / 1000.0f)
#define PM_DRONE_CUSHION_M 0.06f
#define PM_SIDESTEP 2.0f          /* m/s to the side, for each m/s by which a body that comes straight on holds the drone back */
#define PM_SLOW_BODY_M2PS2 0.25f  /* the sidestep fades for a body whose squared speed is less */
#define PM_UNMET_MPS 0.01f

/* What the movers ask of one command. */
typedef struct {
  pm_row rows[PM_MOST_MOVERS];
  int count;
  pm_vec sidestep_mps;
} pm_demands;

/* The point of a segment that is nearest to the origin, if only the part `along` of its step counts. */
PM_INLINE pm_vec pm_nearest(pm_vec start, pm_vec step, pm_vec along) {
  return pm_plus(start, pm_min(pm_max(-pm_dot(start, along) / pm_max(pm_dot(along, along), 1e-12f), 0.0f), 1.0f), step);
}

/* The direction from the origin, or from the ray that rises from it, to the nearest point of a segment. */
PM_INLINE pm_vec pm_away(pm_vec start, pm_vec step, bool open_above) {
  pm_vec away = open_above ? pm_nearest(start, step, (pm_vec){step.x, step.y, 0.0f}) : start;
  if (!open_above || away.z < 0.0f) away = pm_nearest(start, step, step);
  if (open_above) away.z = pm_min(away.z, 0.0f);
  if (pm_dot(away, away) <= 1e-6f) away = (pm_vec){start.x, start.y, 0.0f};
  const float length = pm_length(away);
  return length > 1e-3f ? pm_scaled(away, 1.0f / length) : (pm_vec){1.0f, 0.0f, 0.0f};
}

/* The constraint of the face that leaves the drone and its look-ahead point the most room. */
PM_INLINE pm_row pm_mover_row(const pm_image *image, const pm_mover *mover, uint32_t age_ms, pm_vec position_m,
                              pm_vec velocity_mps, float widening_m) {
  const bool stale = age_ms > PM_STALE_AGE_MS, body = mover->kind == PM_BODY;
  const float time = image->look_ahead_s, gain = image->gain_per_s, age = (float)age_ms * 0.001f;
  const float lead = pm_min(age, PM_STALE_AGE_S), spread = stale ? mover->top_speed_mps : 0.0f;
  const pm_vec moving = stale ? PM_STOP : mover->velocity_mps;
  pm_vec start = pm_plus(pm_plus(position_m, -1.0f, mover->position_m), -lead, mover->velocity_mps);
  pm_vec step = pm_scaled(pm_plus(velocity_mps, -1.0f, moving), time);
  float reach = mover->radius_m + spread * (age - lead + time) + widening_m;
  /* Heights are scaled so that the mover is a sphere, which a body or a column then draws out along Z. */
  const float scale = body ? 1.0f : mover->kind == PM_DRONE ? mover->flattening : 0.0f;
  if (body) {
    const float allowed = pm_max(lead, PM_USUAL_AGE_S);
    start.z -= mover->radius_m;
    reach += image->clearance_m + PM_SWERVE_MPS2 * (time + allowed) * (1.0f / gain + allowed);
  } else {
    reach += PM_DRONE_CUSHION_M;
  }
  start.z *= scale;
  step.z *= scale;
  pm_vec normal = pm_away(start, step, body);
  const float gap = pm_dot(normal, start) + pm_min(pm_dot(normal, step), 0.0f) - reach;
  normal.z *= scale;
  const float least = mover->kind == PM_DRONE && !stale ? -0.5f * gain * gap : pm_dot(normal, moving) + spread - gain * gap;
  const float shrink = 1.0f / pm_length(normal);
  return (pm_row){pm_scaled(normal, shrink), least * shrink};
}

/* A row that every command of up to the top speed meets is left out. `wanted_mps` is within that speed. */
PM_APART void pm_find_demands(const pm_image *image, const pm_traffic *traffic, pm_vec position_m, pm_vec velocity_mps,
                              pm_vec wanted_mps, float widening_m, pm_demands *demands) {
  demands->count = 0;
  demands->sidestep_mps = PM_STOP;
  for (const pm_mover *mover = traffic->movers; mover < traffic->movers + traffic->count; mover++) {
    if (!mover->has_position) continue;
    const pm_row row = pm_mover_row(image, mover, traffic->now_ms - mover->seen_ms, position_m, velocity_mps, widening_m);
    if (row.least <= -image->speed_mps) continue;
    demands->rows[demands->count++] = row;
    /* A drone that only backed away from someone who walks at it would be driven into a corner. */
    const float held_back = row.least - pm_dot(row.normal, wanted_mps);
    if (mover->kind != PM_BODY || !(held_back > 0.0f)) continue;
    const pm_vec walk = {mover->velocity_mps.x, mover->velocity_mps.y, 0.0f}, left = {-walk.y, walk.x, 0.0f};
    const float head_on = pm_max(pm_dot(row.normal, walk), 0.0f) / pm_max(pm_dot(walk, walk), PM_SLOW_BODY_M2PS2);
    const float side = pm_dot(row.normal, left) >= 0.0f ? 1.0f : -1.0f;
    demands->sidestep_mps = pm_plus(demands->sidestep_mps, PM_SIDESTEP * held_back * head_on * side, left);
  }
}

static inline bool pm_meets(const pm_demands *demands, pm_vec command) {
  for (const pm_row *row = demands->rows; row < demands->rows + demands->count; row++) {
    if (row->least - pm_dot(row->normal, command) > PM_UNMET_MPS) return false;
  }
  return true;
}

/* Turns the wanted command into the one of up to `speed` that the movers alone would leave, or else into the best
 * escape. It returns whether any command of that speed meets them all. */
PM_APART bool pm_make_way(const pm_demands *demands, float speed, pm_vec *command) {
  pm_vec slowest = PM_STOP;
  if (!pm_qp_solve(demands->rows, demands->count, &slowest)) {
    pm_vec away = PM_STOP;
    for (const pm_row *row = demands->rows; row < demands->rows + demands->count; row++) {
      away = pm_plus(away, pm_max(row->least, 0.0f), row->normal);
    }
    *command = pm_limited(away, speed);
    return false;
  }
  const float spare = speed * speed - pm_dot(slowest, slowest);
  pm_vec nearest = pm_plus(*command, 1.0f, demands->sidestep_mps);
  if (!(spare > 0.0f) || !pm_qp_solve(demands->rows, demands->count, &nearest)) {
    *command = pm_limited(slowest, speed);
    return spare > 0.0f;
  }
  /* All between the two meets every row. */
  const pm_vec way = pm_plus(nearest, -1.0f, slowest);
  const float along = pm_dot(way, slowest), square = pm_dot(way, way);
  *command = pm_within(nearest, speed) ? nearest : pm_plus(slowest, (__builtin_sqrtf(along * along + square * spare) - along) / square, way);
  return true;
}
