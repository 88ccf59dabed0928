/* PolyMerge: leaving a keep-out zone that has come around the drone. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * The nearest face of a zone may lie in the floor or behind a wall. So the drone stops, and tries straight ways in 26
 * directions and across the zone's slanted faces. Unless one of those is as short as a way can be, it tries a fan of level
 * ones too, as a corridor needs that lies at an angle. It takes the shortest that keeps clear of the hulls, of the walls and
 * of every zone that it is not in. The way only says what the drone wants: the filter still guards it.
 *
 * Before a landing, a zone is `swept`: all the space above it counts too, which is what its faces that do not look up enclose.
 * A way that ends over free floor is then preferred to one that ends over a hull.
 */
#pragma once

#include "pm_senses.h"
#include "pm_zones.h"

#define PM_TOUCHING_M 0.05f   /* within the clearance. A drone that is less far in is led out by the filter, as from a hull */
#define PM_EXIT_SPARE_M 0.05f /* beyond the clearance, where a way out ends */
#define PM_EXIT_GRAZE_M 0.01f /* by which it may come nearer to a zone than the drone is, or than the clearance */
#define PM_EXIT_SKIN_M 0.002f /* beyond the clearance from a hull, which the filter asks for too */
#define PM_OVER_A_HULL_M 4.0f /* by which a way counts as longer if the landing at its end would be on a hull */
#define PM_EXIT_TIE_M 0.001f  /* by which it must be shorter than one that was tried before */
#define PM_EXIT_MPS 0.5f
#define PM_EXIT_PER_S 2.0f
#define PM_STOPPED_MPS 0.2f
#define PM_STOPPING_S 1.0f
#define PM_PROGRESS_M 0.02f /* that the drone must gain on its way ... */
#define PM_STUCK_S 2.0f     /* ... within this time, or it looks for another */
#define PM_MOST_BARRED 4
#define PM_BARRED_COSINE 0.6f /* of the angle around such a way within which no other is tried */
#define PM_DIRECTIONS 26
#define PM_FAN 64 /* level directions, of which each quarter leads along one side of a square */
#define PM_ALL_DIRECTIONS (PM_DIRECTIONS + PM_ZONE_PLANES + PM_FAN)
#define PM_SEARCH_EFFORT 100 /* faces that the search looks at in one step, give or take one way's zones or one hull */

typedef enum { PM_OUTSIDE, PM_STOPPING, PM_SEARCHING, PM_LEAVING } pm_exit_stage;

/* A straight way. */
typedef struct {
  pm_vec from_m, direction;
  float length_m;
} pm_leg;

typedef enum { PM_CHECKING_NOTHING, PM_CHECKING_THE_WAY, PM_CHECKING_THE_DESCENT } pm_checking;

/* The search for a way out, which takes several steps. The zones may change meanwhile. */
typedef struct {
  pm_vec from_m;
  float clearance_m; /* from the zones */
  float room_m;      /* from the hulls and the walls */
  float floor_m;     /* the height down to which a landing should meet no hull */
  float reach_m;     /* how far a landing has the time to go */
  bool swept;
  const pm_zone *deepest;
  int tried;        /* how many directions */
  pm_leg way;       /* along the latest of them */
  uint8_t checking; /* pm_checking */
  uint32_t node;    /* the next to check against */
  float least_m;    /* that any way must lead */
  float best_m;     /* the length that the best way counts as, which is infinite while there is none */
  pm_vec end_m;
} pm_search;

/* What the drone knows of its surroundings, apart from its senses. */
typedef struct {
  float widening_m;
  float room_m;  /* from the hulls and the walls, at the last step */
  float floor_m, reach_m; /* as in pm_search */
} pm_surroundings;

/* The directions in which the filter has held the drone up. */
typedef struct {
  pm_vec directions[PM_MOST_BARRED];
  int count;
} pm_barred;

typedef struct {
  uint8_t stage; /* pm_exit_stage */
  bool swept;
  bool trapped;    /* the last search found no way */
  bool changed;    /* the zones have, since the way was last checked against them. The caller sets it */
  float left_s;    /* of this stage */
  float nearest_m; /* that the drone has been to the way's end */
  pm_barred barred;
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

/* Of the first 26, the level directions come first, so they win a tie. A plane that the zone lacks gives no direction. */
static inline pm_vec pm_direction(const pm_search *search, int number) {
  static const float steps[3] = {0.0f, 1.0f, -1.0f};
  const int code = number + 1, face = 6 + number - PM_DIRECTIONS, in_fan = number - PM_DIRECTIONS - PM_ZONE_PLANES;
  pm_vec way;
  if (number < PM_DIRECTIONS) {
    way = (pm_vec){steps[code % 3], steps[code / 3 % 3], steps[code / 9]};
  } else if (in_fan < 0) {
    if (face >= search->deepest->face_count) return PM_STOP;
    way = search->deepest->faces[face].normal;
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
    spans[i] = pm_zone_span(zones->zones + i, search->swept, search->from_m, search->way.direction, INFINITY, search->clearance_m + PM_EXIT_SPARE_M);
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

static inline pm_vec pm_end_of(const pm_leg *leg) { return pm_plus(leg->from_m, leg->length_m, leg->direction); }

static inline bool pm_meets_other_zones(const pm_leg *leg, const pm_zones *zones, float clearance_m) {
  for (const pm_zone *zone = zones->zones; zone < zones->zones + zones->count; zone++) {
    const float height_m = pm_zone_height(zone, false, leg->from_m);
    if (height_m <= 0.0f) continue;
    const float room_m = pm_max(pm_min(height_m, clearance_m) - PM_EXIT_GRAZE_M, 0.0f);
    const pm_span span = pm_zone_span(zone, false, leg->from_m, leg->direction, leg->length_m, room_m);
    if (span.enter < span.leave) return true;
  }
  return false;
}

static inline bool pm_is_in_the_box(const pm_image *image, pm_vec point_m, float room_m) {
  const pm_vec local = pm_plus(point_m, -1.0f, image->origin_m);
  const pm_vec above = pm_plus(local, -1.0f, image->box_lo_m), below = pm_plus(image->box_hi_m, -1.0f, local);
  return above.x >= room_m && above.y >= room_m && above.z >= room_m && below.x >= room_m && below.y >= room_m && below.z >= room_m;
}

/* Checks a leg against the next node of the tree, and adds the faces that this took to `effort`. Returns whether it meets a hull. */
PM_APART bool pm_meets_next_node(pm_search *search, const pm_image *image, const pm_leg *leg, int *effort) {
  const pm_node *const node = pm_nodes(image) + search->node;
  const pm_vec from = pm_plus(leg->from_m, -1.0f, image->origin_m), direction = leg->direction;
  const float at[3] = {from.x, from.y, from.z}, slopes[3] = {direction.x, direction.y, direction.z};
  pm_span span = {0.0f, leg->length_m};
  int faces = 1;
  for (int axis = 0; axis < 3 && span.enter < span.leave; axis++, faces += 2) {
    pm_clip(&span, at[axis] - 0.001f * node->hi_mm[axis] - search->room_m, slopes[axis]);
    pm_clip(&span, 0.001f * node->lo_mm[axis] - at[axis] - search->room_m, -slopes[axis]);
  }
  const bool is_leaf = node->link & PM_LEAF;
  if (is_leaf) {
    const pm_plane *plane = pm_planes(image) + PM_FIRST_PLANE(node->link), *const end = plane + PM_PLANE_COUNT(node->link);
    for (; plane != end && span.enter < span.leave; plane++, faces++) {
      const pm_vec normal = pm_scaled((pm_vec){plane->x, plane->y, plane->z}, 1.0f / PM_NORMAL_ONE);
      pm_clip(&span, pm_dot(normal, from) + 0.001f * plane->offset_mm - search->room_m, pm_dot(normal, direction));
    }
  }
  search->node = is_leaf || span.enter < span.leave ? search->node + 1 : node->link;
  *effort += faces;
  return is_leaf && span.enter < span.leave;
}

static inline void pm_keep_if_best(pm_search *search, float counted_m) {
  search->checking = PM_CHECKING_NOTHING;
  if (search->swept && search->way.length_m > search->reach_m) counted_m += 2.0f * PM_OVER_A_HULL_M;
  if (!(counted_m < search->best_m)) return;
  search->best_m = counted_m;
  search->end_m = pm_end_of(&search->way);
}

/* One node's share of checking the latest way against the hulls, and before a landing the descent from its end too. */
static inline void pm_check_on(pm_search *search, const pm_image *image, int *effort) {
  const bool descending = search->checking == PM_CHECKING_THE_DESCENT;
  const pm_vec end = pm_end_of(&search->way);
  const pm_leg descent = {end, {0.0f, 0.0f, -1.0f}, end.z - search->floor_m};
  if (search->node < image->node_count) {
    const bool met = pm_meets_next_node(search, image, descending ? &descent : &search->way, effort);
    if (met) pm_keep_if_best(search, descending ? search->way.length_m + PM_OVER_A_HULL_M : INFINITY);
  } else if (search->swept && !descending) {
    search->checking = PM_CHECKING_THE_DESCENT;
    search->node = 0;
  } else {
    pm_keep_if_best(search, search->way.length_m);
  }
}

/* `deepest` is the zone that the drone is to leave. A way may lead no nearer to the hulls than the filter lets it, or than it is. */
static inline void pm_begin_search(pm_search *search, const pm_image *image, const pm_zone *deepest, bool swept, pm_vec from_m,
                                   const pm_surroundings *around) {
  const float clearance_m = image->clearance_m + around->widening_m;
  *search = (pm_search){.from_m = from_m,
                        .clearance_m = clearance_m,
                        .room_m = pm_max(pm_min(around->room_m - PM_EXIT_SKIN_M, clearance_m + PM_EXIT_SKIN_M), 0.0f),
                        .floor_m = around->floor_m,
                        .reach_m = around->reach_m,
                        .swept = swept,
                        .deepest = deepest,
                        .way.from_m = from_m,
                        .least_m = clearance_m + PM_EXIT_SPARE_M - pm_zone_height(deepest, swept, from_m),
                        .best_m = INFINITY};
}

static inline bool pm_is_barred(const pm_barred *barred, pm_vec direction) {
  for (int i = 0; i < barred->count; i++) {
    if (pm_dot(barred->directions[i], direction) > PM_BARRED_COSINE) return true;
  }
  return barred->count == PM_MOST_BARRED;
}

/* One step's share of the search. Returns whether it is over. */
PM_APART bool pm_search_on(pm_search *search, const pm_image *image, const pm_zones *zones, const pm_barred *barred) {
  for (int effort = 0; effort < PM_SEARCH_EFFORT;) {
    if (search->checking != PM_CHECKING_NOTHING) {
      pm_check_on(search, image, &effort);
      continue;
    }
    if (search->best_m < search->least_m + PM_EXIT_TIE_M || search->tried == PM_ALL_DIRECTIONS) return true;
    if (effort && effort + 20 * zones->count > PM_SEARCH_EFFORT) break;
    pm_leg *const way = &search->way;
    way->direction = pm_direction(search, search->tried++);
    effort += 2;
    if (pm_within(way->direction, 0.0f) || pm_is_barred(barred, way->direction)) continue;
    way->length_m = pm_exit_length(search, zones);
    effort += 20 * zones->count;
    if (way->length_m < search->best_m - PM_EXIT_TIE_M && pm_is_in_the_box(image, pm_end_of(way), search->room_m) &&
        !pm_meets_other_zones(way, zones, search->clearance_m)) {
      search->checking = PM_CHECKING_THE_WAY;
      search->node = 0;
    }
  }
  return false;
}

/* Whether the rest of the way that was found still leads out, among the zones as they are now. */
static inline bool pm_still_leads_out(const pm_search *search, const pm_zones *zones, pm_vec here_m) {
  const pm_vec rest = pm_plus(search->end_m, -1.0f, here_m);
  const float length_m = pm_max(pm_length(rest), PM_EXIT_TIE_M);
  const pm_leg leg = {here_m, pm_scaled(rest, 1.0f / length_m), length_m};
  return !pm_zone_within(zones, search->swept, search->end_m, search->clearance_m) && !pm_meets_other_zones(&leg, zones, search->clearance_m);
}

static inline void pm_stop_to_search(pm_exit *exit) {
  exit->stage = PM_STOPPING;
  exit->left_s = PM_STOPPING_S;
}

static inline void pm_end_search(pm_exit *exit) {
  exit->trapped = !(exit->search.best_m < INFINITY);
  if (exit->trapped) {
    exit->barred.count = 0; /* it may have been a mover that held the drone up */
    pm_stop_to_search(exit);
  } else {
    exit->stage = PM_LEAVING;
    exit->nearest_m = INFINITY;
  }
}

/* The velocity along the way, or a stop if the drone must look for another. */
static inline pm_vec pm_follow_the_way_out(pm_exit *exit, const pm_image *image, const pm_zones *zones, const pm_senses *senses) {
  const pm_search *const search = &exit->search;
  const pm_vec rest = pm_plus(search->end_m, -1.0f, senses->position_m);
  if (pm_length(rest) < exit->nearest_m - PM_PROGRESS_M) {
    exit->nearest_m = pm_length(rest);
    exit->left_s = PM_STUCK_S;
  }
  const bool stuck = !(exit->left_s > 0.0f), closed = exit->changed && !pm_still_leads_out(search, zones, senses->position_m);
  exit->changed = false;
  if (stuck && exit->barred.count < PM_MOST_BARRED) {
    const pm_vec way = pm_plus(search->end_m, -1.0f, search->from_m);
    exit->barred.directions[exit->barred.count++] = pm_scaled(way, 1.0f / pm_length(way));
  }
  if (stuck || closed) {
    pm_stop_to_search(exit);
    return PM_STOP;
  }
  return pm_limited(pm_scaled(pm_plus(rest, -image->lag_s, senses->velocity_mps), PM_EXIT_PER_S), PM_EXIT_MPS);
}

/* Every step in which the drone may steer. While it has a zone to leave, this returns true and sets `wanted_mps`. */
PM_APART bool pm_leave_zones(pm_exit *exit, const pm_image *image, const pm_zones *zones, bool swept, const pm_senses *senses,
                             const pm_surroundings *around, pm_vec *wanted_mps) {
  /* In flight the filter sees to the widening. No filter guards a landing, so that also goes on to where its descent was checked. */
  const float allowance_m = swept ? around->widening_m + (exit->stage == PM_LEAVING ? PM_EXIT_SPARE_M - PM_PROGRESS_M : 0.0f)
                                  : (exit->stage == PM_OUTSIDE ? -PM_TOUCHING_M : 0.0f);
  const pm_zone *const deepest = pm_zone_within(zones, swept, senses->position_m, pm_max(image->clearance_m + allowance_m, 0.001f));
  if (!deepest) {
    exit->stage = PM_OUTSIDE;
    exit->trapped = false;
    return false;
  }
  *wanted_mps = PM_STOP;
  exit->left_s -= PM_STEP_S;
  if (exit->stage == PM_OUTSIDE || exit->swept != swept) {
    exit->barred.count = 0;
    exit->swept = swept;
    exit->trapped = false;
    pm_stop_to_search(exit);
  } else if (exit->stage == PM_STOPPING) {
    if (exit->left_s > 0.0f && !pm_within(senses->velocity_mps, PM_STOPPED_MPS)) return true;
    pm_begin_search(&exit->search, image, deepest, swept, senses->position_m, around);
    exit->stage = PM_SEARCHING;
    exit->changed = false;
  } else if (exit->stage == PM_SEARCHING) {
    if (pm_search_on(&exit->search, image, zones, &exit->barred)) pm_end_search(exit);
  } else {
    *wanted_mps = pm_follow_the_way_out(exit, image, zones, senses);
  }
  return true;
}
