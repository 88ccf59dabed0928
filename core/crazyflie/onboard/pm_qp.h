/* PolyMerge: the point of a polyhedron nearest to a given one, by Goldfarb and Idnani's dual active-set method.
 * SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include "pm_vec.h"

#define PM_QP_STEPS 16
#define PM_QP_TOLERANCE_MPS 1e-4f /* the filter's skin absorbs it */
#define PM_QP_PARALLEL 1e-6f      /* the squared sine below which a normal lies in the span of the active ones */

/* normal.u >= least, with |normal| about 1. */
typedef struct {
  pm_vec normal;
  float least;
} pm_row;

/* The part of `normal` orthogonal to the active normals; `shares` gets the multiple of each that makes up the rest. */
static inline pm_vec pm_qp_split(pm_vec normal, const pm_vec active[3], int count, float shares[3]) {
  if (count == 0) return normal;
  if (count == 1) {
    shares[0] = pm_dot(normal, active[0]) / pm_dot(active[0], active[0]);
    return pm_plus(normal, -shares[0], active[0]);
  }
  const pm_vec across = pm_cross(active[0], active[1]), third = count == 3 ? active[2] : across;
  const float volume = pm_dot(across, third);
  shares[0] = pm_dot(normal, pm_cross(active[1], third)) / volume;
  shares[1] = pm_dot(normal, pm_cross(third, active[0])) / volume;
  shares[2] = pm_dot(normal, across) / volume;
  return count == 3 ? PM_STOP : pm_scaled(across, shares[2]);
}

/* Moves *u to the nearest point that meets every row. True only once that point has been checked against them all. */
static inline bool pm_qp_solve(const pm_row *rows, int row_count, pm_vec *u) {
  pm_vec active[3] = {PM_STOP, PM_STOP, PM_STOP}, at = *u;
  float multipliers[3] = {0.0f}, shares[3] = {0.0f}, pressure = 0.0f;
  const pm_row *entering = 0;
  int count = 0;
  for (int round = 0; round < PM_QP_STEPS; round++) {
    if (!entering) {
      float worst = PM_QP_TOLERANCE_MPS;
      for (const pm_row *row = rows; row < rows + row_count; row++) {
        const float miss = row->least - pm_dot(row->normal, at);
        if (!(miss <= worst)) { /* NaN counts as a miss, so it can never end in an answer */
          worst = miss;
          entering = row;
        }
      }
      if (!entering) {
        *u = at;
        return true;
      }
      pressure = 0.0f;
    }
    const pm_vec direction = pm_qp_split(entering->normal, active, count, shares);
    const float square = pm_dot(direction, direction);
    float step = square > PM_QP_PARALLEL ? (entering->least - pm_dot(entering->normal, at)) / square : INFINITY;
    int leaving = -1;
    for (int i = 0; i < count; i++) {
      if (shares[i] > 1e-6f && multipliers[i] / shares[i] < step) {
        step = multipliers[i] / shares[i];
        leaving = i;
      }
    }
    if (!(step < INFINITY) || (leaving < 0 && count == 3)) return false;
    at = pm_plus(at, step, direction);
    for (int i = 0; i < count; i++) multipliers[i] -= step * shares[i];
    pressure += step;
    if (leaving < 0) {
      active[count] = entering->normal;
      multipliers[count++] = pressure;
      entering = 0;
    } else {
      active[leaving] = active[--count];
      multipliers[leaving] = multipliers[count];
    }
  }
  return false;
}
