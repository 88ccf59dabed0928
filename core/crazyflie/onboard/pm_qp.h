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

/* The nearest point for the rows so far. The search can go on from it when rows are added or tightened. */
typedef struct {
  pm_vec at, active[3];
  float multipliers[3];
  int count; /* of the active rows */
} pm_qp;

PM_INLINE void pm_qp_begin(pm_qp *qp, pm_vec from) {
  qp->at = from;
  qp->count = 0;
}

/* The row that `at` misses by most, or null. NaN counts as a miss, so it can never end in an answer. */
PM_INLINE const pm_row *pm_qp_most_missed(const pm_row *row, const pm_row *end, pm_vec at) {
  const pm_row *found = 0;
  float worst = PM_QP_TOLERANCE_MPS;
  if (row != end) {
    do {
      const float miss = row->least - row->normal.x * at.x - row->normal.y * at.y - row->normal.z * at.z;
      if (__builtin_expect(!(miss <= worst), 0)) {
        worst = miss;
        found = row;
      }
    } while (++row != end);
  }
  return found;
}

/* Moves on to the nearest point that meets every row, of which the first `met` are as they were. True only once that
 * point has been checked against them all. After a failure, `qp` holds nothing of use. */
PM_APART bool pm_qp_go_on(pm_qp *qp, const pm_row *rows, int met, int row_count) {
  pm_vec *const active = qp->active, at = qp->at;
  float *const multipliers = qp->multipliers, shares[3] = {0.0f}, pressure = 0.0f;
  const pm_row *entering = 0;
  int count = qp->count;
  for (int round = 0; round < PM_QP_STEPS; round++) {
    if (!entering) {
      entering = pm_qp_most_missed(rows + (round ? 0 : met), rows + row_count, at);
      if (!entering) {
        qp->at = at;
        qp->count = count;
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

/* Moves *u to the nearest point that meets every row, or leaves it and returns false. */
PM_APART bool pm_qp_solve(const pm_row *rows, int row_count, pm_vec *u) {
  pm_qp qp;
  pm_qp_begin(&qp, *u);
  const bool solved = pm_qp_go_on(&qp, rows, 0, row_count);
  if (solved) *u = qp.at;
  return solved;
}
