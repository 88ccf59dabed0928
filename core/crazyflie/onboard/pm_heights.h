/* PolyMerge: the height of a point above a plane, in whole numbers. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * A Cortex-M4 multiplies two pairs of 16-bit numbers and adds both products in one instruction, so planes and points are
 * taken as such pairs. Heights are in PM_NORMAL_ONE parts of a millimetre.
 */
#pragma once

#include <string.h>

#include "pm_image.h"

#define PM_HEIGHT(mm) ((mm) * PM_NORMAL_ONE)
#define PM_FINE_BITS 10
#define PM_FARTHEST_MM 32767.0f /* along any axis */

/* x with y, and z with a plane's offset or with what a point multiplies that by. The first of each is the low half. */
typedef struct {
  uint32_t xy, zw;
} pm_pairs;

/* Whole millimetres from the image's origin, and the rest in parts of a millimetre. */
typedef struct {
  pm_pairs whole, fine;
} pm_point;

PM_INLINE uint32_t pm_pair(int32_t low, int32_t high) { return ((uint32_t)low & 0xFFFFu) | (uint32_t)high << 16; }

PM_INLINE pm_pairs pm_pairs_of(const pm_plane *plane) {
  pm_pairs pairs;
  memcpy(&pairs, __builtin_assume_aligned(plane, 4), sizeof pairs);
  return pairs;
}

static inline bool pm_fits_a_point(pm_vec mm) {
  return fabsf(mm.x) < PM_FARTHEST_MM && fabsf(mm.y) < PM_FARTHEST_MM && fabsf(mm.z) < PM_FARTHEST_MM;
}

/* The height of a place counts a plane's offset, and that of a step from one place to another does not. */
static inline pm_point pm_point_at(pm_vec mm, bool is_place) {
  const int32_t x = (int32_t)mm.x, y = (int32_t)mm.y, z = (int32_t)mm.z;
  const pm_vec rest = pm_scaled(pm_plus(mm, -1.0f, (pm_vec){(float)x, (float)y, (float)z}), 1 << PM_FINE_BITS);
  return (pm_point){{pm_pair(x, y), pm_pair(z, is_place ? PM_NORMAL_ONE : 0)},
                    {pm_pair((int32_t)rest.x, (int32_t)rest.y), pm_pair((int32_t)rest.z, 0)}};
}

PM_INLINE int32_t pm_pairs_dot(pm_pairs a, pm_pairs b) {
#ifdef __ARM_FEATURE_SIMD32
  int32_t sum;
  __asm__("smuad %0, %1, %2" : "=r"(sum) : "r"(a.xy), "r"(b.xy));
  __asm__("smlad %0, %1, %2, %3" : "=r"(sum) : "r"(a.zw), "r"(b.zw), "r"(sum));
  return sum;
#else
  return (int16_t)a.xy * (int16_t)b.xy + (int16_t)(a.xy >> 16) * (int16_t)(b.xy >> 16) + (int16_t)a.zw * (int16_t)b.zw +
         (int16_t)(a.zw >> 16) * (int16_t)(b.zw >> 16);
#endif
}

/* The whole millimetres alone give a height that is off by under PM_HEIGHT(2). This is off by under two micrometres. */
PM_INLINE int32_t pm_height_of(pm_pairs plane, const pm_point *at) {
  return pm_pairs_dot(plane, at->whole) + (pm_pairs_dot(plane, at->fine) >> PM_FINE_BITS);
}
