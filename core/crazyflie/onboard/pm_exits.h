/* PolyMerge: leaving a keep-out zone that has come around the drone. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * The nearest face of a zone may lie in the floor or behind a wall. So the drone stops, and tries straight ways in 26
 * directions and across the zone's slanted faces. Unless one of those is as short as a way can be, it tries a fan of level
 * ones too, as a corridor needs that lies at an angle. It takes the shortest that keeps clear of the hulls, of the walls and
 * of every zone that it is not in. The way only says what the drone wants: the filter still guards it.
 *
 * Before a landing, a zone is `swept`: all the space above it counts too, which is what its faces that do not look up enclose.
 */
#pragma once

#include "pm_senses.h"
#include "pm_zones.h"

#define PM_TOUCHING_M 0.05f   /* within the clearance. A drone that is less far in is led out by the filter, as from a hull */
#define PM_EXIT_SPARE_M 0.05f /* beyond the clearance, where a way out ends */
#define PM_EXIT_GRAZE_M 0.01f /* by which it may come nearer to anything than the drone is, or than the clearance */
#define PM_EXIT_TIE_M 0.001f  /* by which it must be shorter than one that was tried before */
#define PM_EXIT_MPS 0.5f
#define PM_EXIT_PER_S 2.0f
#define PM_STOPPED_MPS 0.2f
#define PM_STOPPING_S 1.0f
#define PM_EXIT_SPARE_S 3.0f /* on top of twice the time that a way should take, after which the drone looks again */
#define PM_DIRECTIONS 26
#define PM_FAN 64 /* level directions, of which each quarter leads along one side of a square */
#define PM_SEARCH_EFFORT 100 /* faces that the search looks at in one step, give or take one way's zones or one hull */

typedef enum { PM_OUTSIDE, PM_STOPPING, PM_SEARCHING, PM_LEAVING } pm_exit_stage;

/* The search for a way out, which takes several steps. */
typedef struct {
  pm_vec from_m;
  float clearance_m; /* from the zones */
  float room_m;      /* from the hulls and the walls */
  bool swept;
  const pm_zone *deepest;
  int tried;         /* how many directions */
  pm_vec direction;  /* the latest of them, ... */
  float length_m;    /* ... how far it leads, ... */
  uint32_t node;     /* ... and the next node to check it against, or the number of nodes once that is done */
  float least_m;     /* that any way must lead */
  float shortest_m;  /* infinite while no way has been found */
  pm_vec end_m;
} pm_search;

typedef struct {
  uint8_t stage; /* pm_exit_stage */
  bool swept;
  bool trapped; /* the last search found no way */
  float left_s; /* of this stage */
  pm_search search;
} pm_exit;

/* The part of a line that is inside all faces so far. It is empty unless enter < leave. */
typedef struct {
  float enter, leave;
} pm_span;

PM_INLINE void pm_clip(pm_span *span, float above, float slope) {
  if (slope < -1e-6f) span->enter = pm_max(span->enter, -above / slope);
  else if (slope > 1e-6f) span->leave = pm_min(span->leave, -above / slope);
  else if (above >= 0.0f) span->leave = -INFINITY;
}

/* Where the first `length_m` of a ray is nearer to the zone than `room_m`. */
PM_APART pm_span pm_zone_span(const pm_zone *zone, bool swept, pm_vec from_m, pm_vec direction, float length_m, float room_m) {
  pm_span span = {0.0f, length_m};
  for (const pm_face *face = zone->faces; face < zone->faces + zone->face_count && span.enter < span.leave; face++) {
    if (!swept || face->normal.z <= 0.0f) pm_clip(&span, pm_above(face, from_m) - room_m, pm_dot(face->normal, direction));
  }
  return span;
}

/* The height above the zone's highest face, which is negative inside. */
PM_APART float pm_zone_height(const pm_zone *zone, bool swept, pm_vec point_m) {
  float highest = -INFINITY;
  for (const pm_face *face = zone->faces; face < zone->faces + zone->face_count; face++) {
    if (!swept || face->normal.z <= 0.0f) highest = pm_max(highest, pm_above(face, point_m));
  }
  return highest;
}

/* The zone that the point is deepest in, or null if none is nearer than `room_m`. */
static inline const pm_zone *pm_zone_within(const pm_zones *zones, bool swept, pm_vec point_m, float room_m) {
  const pm_zone *found = 0;
  for (const pm_zone *zone = zones->zones; zone < zones->zones + zones->count; zone++) {
    const float height_m = pm_zone_height(zone, swept, point_m);
    if (height_m < room_m) {
      room_m = height_m;
      found = zone;
    }
  }
  return found;
}

/* Whether the way straight up from a point to the height `top_m` comes nearer to a zone than `room_m`. */
static inline bool pm_zone_is_overhead(const pm_zones *zones, pm_vec point_m, float top_m, float room_m) {
  for (const pm_zone *zone = zones->zones; zone < zones->zones + zones->count; zone++) {
    const pm_span span = pm_zone_span(zone, false, point_m, (pm_vec){0.0f, 0.0f, 1.0f}, pm_max(top_m - point_m.z, 0.01f), room_m);
    if (span.enter < span.leave) return true;
  }
  return false;
}

static inline int pm_directions_before_the_fan(const pm_search *search) { return PM_DIRECTIONS + search->deepest->face_count - 6; }

/* Of the first 26, the level directions come first, so they win a tie. */
static inline pm_vec pm_direction(const pm_search *search, int number) {
  static const float steps[3] = {0.0f, 1.0f, -1.0f};
  const int code = number + 1, in_fan = number - pm_directions_before_the_fan(search);
  pm_vec way;
  if (number < PM_DIRECTIONS) {
    way = (pm_vec){steps[code % 3], steps[code / 3 % 3], steps[code / 9]};
  } else if (in_fan < 0) {
    way = search->deepest->faces[6 + number - PM_DIRECTIONS].normal;
  } else {
    const float side = in_fan & 1 ? 1.0f : -1.0f, along = ((float)(in_fan / 4) + 0.5f) * (8.0f / PM_FAN) - 1.0f;
    way = in_fan & 2 ? (pm_vec){side, along, 0.0f} : (pm_vec){along, side, 0.0f};
  }
  return pm_scaled(way, 1.0f / pm_length(way));
}

/* How far the search's direction leads until it is clear of every zone. */
static inline float pm_exit_length(const pm_search *search, const pm_zones *zones) {
  pm_span spans[PM_MOST_ZONES];
  for (int i = 0; i < zones->count; i++) {
    spans[i] = pm_zone_span(zones->zones + i, search->swept, search->from_m, search->direction, INFINITY, search->clearance_m + PM_EXIT_SPARE_M);
  }
  float length_m = 0.0f, before_m;
  do { /* each round but the last passes the end of a span, for good */
    before_m = length_m;
    for (int i = 0; i < zones->count; i++) {
      if (spans[i].enter <= length_m && length_m < spans[i].leave) length_m = spans[i].leave;
    }
  } while (length_m > before_m);
  return length_m;
}

static inline bool pm_exit_meets_zones(const pm_search *search, const pm_zones *zones) {
  for (const pm_zone *zone = zones->zones; zone < zones->zones + zones->count; zone++) {
    const float height_m = pm_zone_height(zone, false, search->from_m);
    if (height_m <= 0.0f) continue;
    const float room_m = pm_max(pm_min(height_m, search->clearance_m) - PM_EXIT_GRAZE_M, 0.0f);
    const pm_span span = pm_zone_span(zone, false, search->from_m, search->direction, search->length_m, room_m);
    if (span.enter < span.leave) return true;
  }
  return false;
}

static inline bool pm_exit_ends_in_the_box(const pm_search *search, const pm_image *image) {
  const pm_vec end = pm_plus(pm_plus(search->from_m, -1.0f, image->origin_m), search->length_m, search->direction);
  const pm_vec above = pm_plus(end, -1.0f, image->box_lo_m), below = pm_plus(image->box_hi_m, -1.0f, end);
  const float room_m = search->room_m;
  return above.x >= room_m && above.y >= room_m && above.z >= room_m && below.x >= room_m && below.y >= room_m && below.z >= room_m;
}

/* Checks the way against the next node of the tree. Returns the number of faces that this took. */
PM_APART int pm_check_exit(pm_search *search, const pm_image *image) {
  const pm_node *const node = pm_nodes(image) + search->node;
  const pm_vec from = pm_plus(search->from_m, -1.0f, image->origin_m), direction = search->direction;
  const float at[3] = {from.x, from.y, from.z}, slopes[3] = {direction.x, direction.y, direction.z};
  pm_span span = {0.0f, search->length_m};
  int faces = 0;
  for (int axis = 0; axis < 3 && span.enter < span.leave; axis++, faces += 2) {
    pm_clip(&span, at[axis] - 0.001f * node->hi_mm[axis] - search->room_m, slopes[axis]);
    pm_clip(&span, 0.001f * node->lo_mm[axis] - at[axis] - search->room_m, -slopes[axis]);
  }
  if (node->link & PM_LEAF) {
    const pm_plane *plane = pm_planes(image) + PM_FIRST_PLANE(node->link), *const end = plane + PM_PLANE_COUNT(node->link);
    for (; plane != end && span.enter < span.leave; plane++, faces++) {
      const pm_vec normal = pm_scaled((pm_vec){plane->x, plane->y, plane->z}, 1.0f / PM_NORMAL_ONE);
      pm_clip(&span, pm_dot(normal, from) + 0.001f * plane->offset_mm - search->room_m, pm_dot(normal, direction));
    }
    if (span.enter < span.leave) search->length_m = INFINITY;
    search->node = span.enter < span.leave ? image->node_count : search->node + 1;
  } else {
    search->node = span.enter < span.leave ? search->node + 1 : node->link;
  }
  return faces + 1;
}

/* `room_m` is what the drone has from the hulls and the walls, and `deepest` the zone that it is to leave. */
static inline void pm_begin_search(pm_search *search, const pm_image *image, const pm_zone *deepest, bool swept, pm_vec from_m,
                                   float clearance_m, float room_m) {
  *search = (pm_search){.from_m = from_m,
                        .clearance_m = clearance_m,
                        .room_m = pm_max(pm_min(room_m, clearance_m) - PM_EXIT_GRAZE_M, 0.0f),
                        .swept = swept,
                        .deepest = deepest,
                        .length_m = INFINITY,
                        .node = image->node_count,
                        .least_m = clearance_m + PM_EXIT_SPARE_M - pm_zone_height(deepest, swept, from_m),
                        .shortest_m = INFINITY};
}

/* One step's share of the search. Returns whether it is over. The zones must not have changed since it began. */
PM_APART bool pm_search_on(pm_search *search, const pm_image *image, const pm_zones *zones) {
  for (int effort = 0; effort < PM_SEARCH_EFFORT;) {
    if (search->node < image->node_count) {
      effort += pm_check_exit(search, image);
      continue;
    }
    if (search->length_m < search->shortest_m) {
      search->shortest_m = search->length_m;
      search->end_m = pm_plus(search->from_m, search->length_m, search->direction);
    }
    if (search->shortest_m < search->least_m + PM_EXIT_TIE_M || search->tried == pm_directions_before_the_fan(search) + PM_FAN) return true;
    if (effort && effort + 20 * zones->count > PM_SEARCH_EFFORT) break;
    search->direction = pm_direction(search, search->tried++);
    search->length_m = pm_exit_length(search, zones);
    const bool may_do = search->length_m < search->shortest_m - PM_EXIT_TIE_M && pm_exit_ends_in_the_box(search, image) &&
                        !pm_exit_meets_zones(search, zones);
    if (may_do) search->node = 0;
    else search->length_m = INFINITY;
    effort += 20 * zones->count;
  }
  return false;
}

/* Every step in which the drone may steer. While it has a zone to leave, this returns true and sets `wanted_mps`.
 * `room_m` is what it had from the hulls and the walls at the last step. */
PM_APART bool pm_leave_zones(pm_exit *exit, const pm_image *image, const pm_zones *zones, bool swept, const pm_senses *senses,
                             float widening_m, float room_m, pm_vec *wanted_mps) {
  const pm_vec here = senses->position_m;
  /* In flight the filter sees to the widening. No filter guards a landing. */
  const float allowance_m = swept ? widening_m : exit->stage == PM_OUTSIDE ? -PM_TOUCHING_M : 0.0f;
  const pm_zone *const deepest = pm_zone_within(zones, swept, here, pm_max(image->clearance_m + allowance_m, 0.001f));
  if (!deepest) {
    exit->stage = PM_OUTSIDE;
    exit->trapped = false;
    return false;
  }
  pm_search *const search = &exit->search;
  *wanted_mps = PM_STOP;
  exit->left_s -= PM_STEP_S;
  if (exit->stage == PM_OUTSIDE || exit->swept != swept) {
    exit->stage = PM_STOPPING;
    exit->swept = swept;
    exit->trapped = false;
    exit->left_s = PM_STOPPING_S;
  } else if (exit->stage == PM_STOPPING) {
    if (exit->left_s > 0.0f && !pm_within(senses->velocity_mps, PM_STOPPED_MPS)) return true;
    pm_begin_search(search, image, deepest, swept, here, image->clearance_m + widening_m, room_m);
    exit->stage = PM_SEARCHING;
  } else if (exit->stage == PM_SEARCHING) {
    if (!pm_search_on(search, image, zones)) return true;
    exit->trapped = !(search->shortest_m < INFINITY);
    exit->stage = exit->trapped ? PM_STOPPING : PM_LEAVING;
    exit->left_s = exit->trapped ? PM_STOPPING_S : PM_EXIT_SPARE_S + 2.0f * search->shortest_m / pm_min(PM_EXIT_MPS, image->speed_mps);
  } else if (exit->left_s > 0.0f) {
    const pm_vec off = pm_plus(pm_plus(search->end_m, -1.0f, here), -image->lag_s, senses->velocity_mps);
    *wanted_mps = pm_limited(pm_scaled(off, PM_EXIT_PER_S), PM_EXIT_MPS);
  } else {
    exit->stage = PM_STOPPING;
    exit->left_s = PM_STOPPING_S;
  }
  return true;
}
