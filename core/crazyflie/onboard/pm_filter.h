/* PolyMerge: the safety filter. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * With the look-ahead point q = p + T v, each nearby hull contributes the face with the greatest
 * gap = min(gap(p), gap(q)), and the command u must have n.u >= -gain * gap.
 * It knows nothing of the firmware, allocates nothing, and every loop is bounded by a checked count.
 */
#pragma once

#include "pm_image.h"
#include "pm_qp.h"

#define PM_MOST_ROWS 128 /* a place with more hulls in reach stops the drone */
#define PM_SKIN_M 0.002f /* aimed for on top of the clearance, so that rounding never eats into it */
#define PM_FASTEST_MPS 10.0f
#define PM_MM 1000.0f

/* Too large for the task's stack, so the caller owns it. */
typedef struct {
  pm_row rows[PM_MOST_ROWS];
  int row_count;
  float clearance_mm; /* the least seen in this step */
} pm_workspace;

typedef struct {
  pm_vec command_mps;
  float clearance_m; /* never more than the distance to the nearest hull or wall */
  bool doubt;        /* the command is a stop because nothing safe could be worked out */
} pm_answer;

/* The drone and its look-ahead point, in millimetres from the image's origin. */
typedef struct {
  pm_vec p, q, lo, hi; /* lo and hi bound the two */
  int32_t px, py, pz;  /* p, cut to whole numbers */
  float reach;         /* a face that is farther cannot restrict a command */
} pm_probe;

/* `height_mm` is that of the nearer end of the probe above the face. */
static inline void pm_add_row(const pm_image *image, pm_workspace *work, pm_vec normal, float height_mm) {
  const float gap = height_mm / PM_MM - image->clearance_m - PM_SKIN_M;
  /* Half way into the skin, holding still is enough, so rounding cannot make a narrow gap infeasible. */
  const float least = gap < 0.0f && gap > -PM_SKIN_M / 2.0f ? 0.0f : -image->gain_per_s * gap;
  if (work->row_count < PM_MOST_ROWS) work->rows[work->row_count] = (pm_row){normal, least};
  work->row_count++;
  work->clearance_mm = pm_min(work->clearance_mm, height_mm);
}

static const pm_vec pm_box_normals[6] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {-1, 0, 0}, {0, -1, 0}, {0, 0, -1}};

/* The six faces of the bounding box count as faces of the hull. */
static __attribute__((noinline)) void pm_add_hull(const pm_image *image, const pm_node *leaf, const pm_probe *probe,
                                                  pm_workspace *work) {
  const float sides[6] = {probe->lo.x - leaf->hi_mm[0], probe->lo.y - leaf->hi_mm[1], probe->lo.z - leaf->hi_mm[2],
                          leaf->lo_mm[0] - probe->hi.x, leaf->lo_mm[1] - probe->hi.y, leaf->lo_mm[2] - probe->hi.z};
  int side = 0;
  float best = sides[0];
#pragma GCC unroll 5
  for (int i = 1; i < 6; i++) {
    if (sides[i] > best) {
      best = sides[i];
      side = i;
    }
  }
  pm_vec normal = pm_box_normals[side];
  const int32_t px = probe->px, py = probe->py, pz = probe->pz;
  const pm_plane *plane = pm_planes(image) + PM_FIRST_PLANE(leaf->link), *const end = plane + PM_PLANE_COUNT(leaf->link);
  /* Whole numbers dismiss most planes cheaply. They are off by under 2 mm, so they never dismiss the best. */
  int32_t bar = ((int32_t)best - 3) * PM_NORMAL_ONE;
  for (; plane != end; plane++) {
    if (plane->x * px + plane->y * py + plane->z * pz + plane->offset_mm * PM_NORMAL_ONE < bar) continue;
    const pm_vec n = pm_scaled((pm_vec){plane->x, plane->y, plane->z}, 1.0f / PM_NORMAL_ONE);
    const float height = pm_min(pm_dot(n, probe->p), pm_dot(n, probe->q)) + plane->offset_mm;
    if (height > best) {
      if (height >= probe->reach) return;
      best = height;
      normal = n;
      bar = ((int32_t)best - 3) * PM_NORMAL_ONE;
    }
  }
  if (best < probe->reach) pm_add_row(image, work, normal, best);
}

static __attribute__((noinline)) void pm_add_hulls(const pm_image *image, const pm_probe *probe, pm_workspace *work) {
  const float wide = probe->reach + 1.0f; /* the millimetre makes up for cutting to whole numbers */
  const int32_t x0 = (int32_t)(probe->lo.x - wide), y0 = (int32_t)(probe->lo.y - wide), z0 = (int32_t)(probe->lo.z - wide);
  const int32_t x1 = (int32_t)(probe->hi.x + wide), y1 = (int32_t)(probe->hi.y + wide), z1 = (int32_t)(probe->hi.z + wide);
  const pm_node *const first = pm_nodes(image), *const end = first + image->node_count;
  for (const pm_node *node = first; node < end;) {
    const bool near = node->lo_mm[0] <= x1 && node->hi_mm[0] >= x0 && node->lo_mm[1] <= y1 && node->hi_mm[1] >= y0 &&
                      node->lo_mm[2] <= z1 && node->hi_mm[2] >= z0;
    if (node->link & PM_LEAF) {
      if (near) pm_add_hull(image, node, probe, work);
      node++;
    } else {
      node = near ? node + 1 : first + node->link;
    }
  }
}

static inline void pm_add_walls(const pm_image *image, const pm_probe *probe, pm_workspace *work) {
  const pm_vec below = pm_plus(probe->lo, -PM_MM, image->box_lo_m);
  const pm_vec above = pm_plus(pm_scaled(image->box_hi_m, PM_MM), -1.0f, probe->hi);
  const float heights[6] = {below.x, below.y, below.z, above.x, above.y, above.z};
  for (int i = 0; i < 6; i++) {
    if (heights[i] < probe->reach) pm_add_row(image, work, pm_box_normals[i], heights[i]);
  }
}

/* Scales a command down until the acceleration limit cannot delay it beyond the look-ahead time.
 * Scaling towards a stop keeps every barrier that a stop keeps. */
static inline pm_vec pm_within_reach(pm_vec command, pm_vec velocity, float change) {
  if (pm_within(pm_plus(command, -1.0f, velocity), change)) return command;
  const float spare = change * change - pm_dot(velocity, velocity);
  if (spare <= 0.0f) return PM_STOP;
  const float along = pm_dot(command, velocity), square = pm_dot(command, command);
  return pm_scaled(command, (along + __builtin_sqrtf(along * along + square * spare)) / square);
}

/* The safe velocity nearest to `wanted_mps`. All vectors are in the world frame. Call it at 100 Hz. */
static inline pm_answer pm_filter(const pm_image *image, pm_workspace *work, pm_vec position_m, pm_vec velocity_mps,
                                  pm_vec wanted_mps) {
  const pm_vec local = pm_plus(position_m, -1.0f, image->origin_m);
  /* These bounds also keep the whole-number sums within 32 bits. */
  if (!pm_within(local, PM_RANGE_M + 2.0f) || !pm_within(velocity_mps, PM_FASTEST_MPS) || !pm_within(wanted_mps, 1e6f)) {
    return (pm_answer){PM_STOP, 0.0f, true};
  }
  const pm_vec p = pm_scaled(local, PM_MM), q = pm_plus(p, image->look_ahead_s * PM_MM, velocity_mps);
  const pm_probe probe = {
      .p = p,
      .q = q,
      .lo = {pm_min(p.x, q.x), pm_min(p.y, q.y), pm_min(p.z, q.z)},
      .hi = {pm_max(p.x, q.x), pm_max(p.y, q.y), pm_max(p.z, q.z)},
      .px = (int32_t)p.x,
      .py = (int32_t)p.y,
      .pz = (int32_t)p.z,
      .reach = (image->clearance_m + PM_SKIN_M + image->speed_mps / image->gain_per_s) * PM_MM,
  };
  work->row_count = 0;
  work->clearance_mm = probe.reach;
  pm_add_hulls(image, &probe, work);
  pm_add_walls(image, &probe, work);

  pm_vec command = pm_limited(wanted_mps, image->speed_mps);
  const bool solved = work->row_count <= PM_MOST_ROWS && pm_qp_solve(work->rows, work->row_count, &command);
  command = pm_within_reach(pm_limited(command, image->speed_mps), velocity_mps, image->change_mps);
  const bool sound = solved && pm_within(command, 1.01f * image->speed_mps);
  return (pm_answer){sound ? command : PM_STOP, work->clearance_mm / PM_MM, !sound};
}
