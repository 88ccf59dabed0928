/* PolyMerge: vectors of three floats. SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include <math.h>
#include <stdbool.h>

/* The firmware builds with -Os, which would otherwise call these in the inner loops. */
#define PM_INLINE static inline __attribute__((always_inline))
/* A function that is kept apart has the registers to itself, and its variables leave the small stack when it returns. */
#define PM_APART static __attribute__((noinline, unused))

typedef struct {
  float x, y, z;
} pm_vec;

#define PM_STOP ((pm_vec){0.0f, 0.0f, 0.0f})

PM_INLINE float pm_dot(pm_vec a, pm_vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
PM_INLINE pm_vec pm_scaled(pm_vec a, float k) { return (pm_vec){a.x * k, a.y * k, a.z * k}; }
PM_INLINE float pm_min(float a, float b) { return a < b ? a : b; }
PM_INLINE float pm_max(float a, float b) { return a > b ? a : b; }

/* a + k b */
PM_INLINE pm_vec pm_plus(pm_vec a, float k, pm_vec b) { return (pm_vec){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }

PM_INLINE pm_vec pm_cross(pm_vec a, pm_vec b) {
  return (pm_vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

PM_INLINE float pm_length(pm_vec a) { return __builtin_sqrtf(pm_dot(a, a)); }

/* False for NaN and infinity too. */
static inline bool pm_within(pm_vec a, float most) { return pm_dot(a, a) <= most * most; }

static inline pm_vec pm_limited(pm_vec a, float most) { return pm_within(a, most) ? a : pm_scaled(a, most / pm_length(a)); }
