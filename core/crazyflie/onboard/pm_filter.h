/* PolyMerge: the safety filter. SPDX-License-Identifier: GPL-3.0-or-later
 *
 * With the look-ahead point q = p + T v, a face has gap = min(gap(p), gap(q)). Each nearby hull contributes one face,
 * and the command u must have n.u >= -gain * gap. A gap is measured from the clearance, widened by how uncertain the
 * position is along the face's normal. Of a hull's roomy faces, the one that hinders the wanted command least is taken.
 * Without a roomy face, it is the one that p and q stand highest above. A real drone strays from the model by more, the
 * harder it is steered, so what counts as roomy grows with the difference between the wanted velocity and its own.
 *
 * While a stop is safe, the safe command nearest to the wanted one lies in the ball that has both on its diameter. The
 * answer is kept within that ball, a little grown, so a hull with a face that allows all of the ball needs no row.
 *
 * Movers first turn the wanted command into one that gives way to them. Their rows then join those of the hulls, and are
 * weakened or dropped if not all can be met.
 *
 * A keep-out zone gets a row as a hull does. It may have come without warning, so that row too gives way to the hulls.
 *
 * It knows nothing of the firmware, allocates nothing, and every loop is bounded by a checked count.
 */
#pragma once

#include "pm_heights.h"
#include "pm_movers.h"
#include "pm_zones.h"

#define PM_MOST_ROWS 128 /* a place with more hulls in reach stops the drone */
#define PM_SKIN_M 0.002f /* aimed for on top of the clearance, so that rounding never eats into it */
#define PM_ROOMY_M 0.04f /* the least gap of a roomy face ... */
#define PM_ROOMY_S 0.15f /* ... grows by this times the change of velocity that is wanted, up to the spare reach */
/* The ball is grown by the gain times this. That is also how fast a drone can back away against its pilot. */
#define PM_SPARE_REACH_M 0.25f
#define PM_LAST_RESORT_M 100.0f /* by which a zone's face that is not roomy ranks below those that are */
#define PM_LOST_RETREAT_MPS 0.02f /* of a retreat from a hull, from which a zone gives way to it */
#define PM_FASTEST_MPS 10.0f
#define PM_MM 1000.0f

/* Too large for the task's stack, so the caller owns it. */
typedef struct {
  pm_vec widening_m; /* the caller's to set: half the sides of a box around the estimate, in which the drone may be */
  pm_row rows[PM_MOST_ROWS + PM_MOST_ZONES + PM_MOST_MOVERS];
  pm_demands demands;
  pm_qp qp;
  int row_count;
  int32_t lowest; /* the least, over hulls and walls, of the height above the highest face. It has a cap */
  pm_zones zones; /* the caller's to set */
} pm_workspace;

typedef struct {
  pm_vec command_mps;
  float clearance_m; /* never more than the distance to the nearest hull or wall, nor than the spare reach beyond a gap of 0 */
  bool doubt;        /* nothing safe could be worked out, so the command is a stop, or goes no nearer to any hull */
  bool cornered;     /* the command does not give way to every mover as it should */
} pm_answer;

/* The segment from the drone to its look-ahead point. Its lower end is n.middle - |n.half| along a normal n. */
typedef struct {
  pm_point middle, half;
  pm_point lead;        /* to the centre of the ball of answers, over the gain */
  int32_t lo[3], hi[3]; /* heights that bound the segment */
  int32_t box_leads[6]; /* the lead along the normals of `pm_box_faces` */
  int32_t roomy;        /* the height from which a face is roomy, with all of the widening taken off */
  int32_t far;          /* a hull that gets no row has a face at least this high */
  int32_t reach;        /* the height, with the lead added, beyond which a face allows the whole ball */
} pm_probe;

PM_INLINE float pm_widening_across(const pm_workspace *work, pm_vec normal) {
  return pm_dot((pm_vec){fabsf(normal.x), fabsf(normal.y), fabsf(normal.z)}, work->widening_m);
}

/* `height_m` is that of the nearer end of the probe above the face. */
PM_INLINE pm_row pm_row_of(const pm_image *image, const pm_workspace *work, pm_vec normal, float height_m) {
  const float gap = height_m - image->clearance_m - pm_widening_across(work, normal) - PM_SKIN_M;
  /* Half way into the skin, holding still is enough, so rounding cannot make a narrow gap infeasible. */
  return (pm_row){normal, gap < 0.0f && gap > -PM_SKIN_M / 2.0f ? 0.0f : -image->gain_per_s * gap};
}

PM_INLINE void pm_add_row(const pm_image *image, pm_workspace *work, const pm_plane *face, int32_t height) {
  const pm_vec normal = pm_scaled((pm_vec){face->x, face->y, face->z}, 1.0f / PM_NORMAL_ONE);
  const pm_row row = pm_row_of(image, work, normal, (float)height * (1.0f / PM_HEIGHT(PM_MM)));
  if (work->row_count < PM_MOST_ROWS) work->rows[work->row_count] = row;
  work->row_count++;
}

static const pm_plane pm_box_faces[6] = {{PM_NORMAL_ONE, 0, 0, 0},  {0, PM_NORMAL_ONE, 0, 0},  {0, 0, PM_NORMAL_ONE, 0},
                                         {-PM_NORMAL_ONE, 0, 0, 0}, {0, -PM_NORMAL_ONE, 0, 0}, {0, 0, -PM_NORMAL_ONE, 0}};

/* The first of one or more planes above which the probe stands at about `bar` or higher, or null. Most time is spent
 * here, and on its own the loop keeps everything in registers. */
PM_APART const pm_plane *pm_next_above(const pm_plane *plane, const pm_plane *end, const pm_probe *probe, int32_t bar) {
  const pm_pairs middle = probe->middle.whole, half = probe->half.whole;
  do {
    const pm_pairs pairs = pm_pairs_of(plane);
    const int32_t spare = pm_pairs_dot(pairs, middle);
    if (spare >= bar && spare - __builtin_abs(pm_pairs_dot(pairs, half)) >= bar) return plane;
  } while (++plane != end);
  return 0;
}

/* The faces of one hull that have been looked at so far. */
typedef struct {
  const pm_plane *face; /* the best */
  int32_t height;       /* above that one */
  int32_t rank;         /* what its row has to spare at the wanted command, over the gain; INT32_MIN while no face is roomy */
  int32_t highest;      /* above any of them */
} pm_choice;

/* Returns whether the face allows the whole ball, so that its hull needs no row. */
PM_INLINE bool pm_weigh_face(pm_choice *choice, const pm_probe *probe, const pm_plane *face, int32_t height, int32_t lead) {
  if (height + lead >= probe->reach) return true;
  const bool roomy = height >= probe->roomy;
  if (roomy ? height + 2 * lead > choice->rank : height > choice->highest) {
    choice->face = face;
    choice->height = height;
    if (roomy) choice->rank = height + 2 * lead;
  }
  if (height > choice->highest) choice->highest = height;
  return false;
}

/* The six faces of the bounding box count as faces of the hull. */
PM_APART void pm_add_hull(const pm_image *image, const pm_node *leaf, const pm_probe *probe, pm_workspace *work) {
  pm_choice choice = {pm_box_faces, INT32_MIN, INT32_MIN, INT32_MIN};
#pragma GCC unroll 3
  for (int i = 0; i < 3; i++) { /* the probe cannot stand above both of two opposite faces, so only the higher counts */
    const int32_t above = probe->lo[i] - PM_HEIGHT(leaf->hi_mm[i]), below = PM_HEIGHT(leaf->lo_mm[i]) - probe->hi[i];
    if (above >= below ? pm_weigh_face(&choice, probe, pm_box_faces + i, above, probe->box_leads[i])
                       : pm_weigh_face(&choice, probe, pm_box_faces + i + 3, below, probe->box_leads[i + 3])) return;
  }
  const pm_plane *plane = pm_planes(image) + PM_FIRST_PLANE(leaf->link), *const end = plane + PM_PLANE_COUNT(leaf->link);
  for (; plane != end; plane++) {
    /* The bar is low enough that rough heights never dismiss a roomy face, or the highest where none is roomy. */
    plane = pm_next_above(plane, end, probe, (choice.highest < probe->roomy ? choice.highest : probe->roomy) - PM_HEIGHT(4));
    if (!plane) break;
    const pm_pairs pairs = pm_pairs_of(plane);
    const int32_t height = pm_height_of(pairs, &probe->middle) - __builtin_abs(pm_height_of(pairs, &probe->half));
    if (pm_weigh_face(&choice, probe, plane, height, pm_height_of(pairs, &probe->lead))) return;
  }
  pm_add_row(image, work, choice.face, choice.height);
  if (choice.highest < work->lowest) work->lowest = choice.highest;
}

PM_APART void pm_add_hulls(const pm_image *image, const pm_probe *probe, pm_workspace *work) {
  int32_t lo[3], hi[3];
#pragma GCC unroll 3
  for (int i = 0; i < 3; i++) {
    lo[i] = (probe->lo[i] + probe->box_leads[i] - probe->reach) / PM_NORMAL_ONE - 1;
    hi[i] = (probe->hi[i] + probe->box_leads[i] + probe->reach) / PM_NORMAL_ONE + 1;
  }
  const pm_node *const first = pm_nodes(image), *const end = first + image->node_count;
  for (const pm_node *node = first; node < end;) {
    const bool near = node->lo_mm[0] <= hi[0] && node->hi_mm[0] >= lo[0] && node->lo_mm[1] <= hi[1] && node->hi_mm[1] >= lo[1] &&
                      node->lo_mm[2] <= hi[2] && node->hi_mm[2] >= lo[2];
    if (node->link & PM_LEAF) {
      if (near) pm_add_hull(image, node, probe, work);
      node++;
    } else {
      node = near ? node + 1 : first + node->link;
    }
  }
}

static inline void pm_add_walls(const pm_image *image, const pm_probe *probe, pm_workspace *work) {
  const pm_vec lo = image->box_lo_m, hi = image->box_hi_m;
  const float walls[6] = {lo.x, lo.y, lo.z, hi.x, hi.y, hi.z};
  for (int i = 0; i < 6; i++) {
    const int32_t wall = (int32_t)(walls[i] * PM_HEIGHT(PM_MM)), height = i < 3 ? probe->lo[i] - wall : wall - probe->hi[i - 3];
    if (height + probe->box_leads[i] < probe->reach) pm_add_row(image, work, pm_box_faces + i, height);
    if (height < work->lowest) work->lowest = height;
  }
}

/* `lead_m` is the centre of the ball of answers over the gain, and from a height of `safe_m` no gap is negative. */
static inline pm_probe pm_probe_at(pm_vec p_mm, pm_vec q_mm, pm_vec lead_m, float safe_m, float roomy_gap_m) {
  const pm_vec p = pm_scaled(p_mm, PM_NORMAL_ONE), q = pm_scaled(q_mm, PM_NORMAL_ONE);
  const pm_vec lead = pm_scaled(lead_m, PM_HEIGHT(PM_MM));
  return (pm_probe){
      .middle = pm_point_at(pm_scaled(pm_plus(q_mm, 1.0f, p_mm), 0.5f), true),
      .half = pm_point_at(pm_scaled(pm_plus(q_mm, -1.0f, p_mm), 0.5f), false),
      .lead = pm_point_at(pm_scaled(lead_m, PM_MM), false),
      .lo = {(int32_t)pm_min(p.x, q.x), (int32_t)pm_min(p.y, q.y), (int32_t)pm_min(p.z, q.z)},
      .hi = {(int32_t)pm_max(p.x, q.x), (int32_t)pm_max(p.y, q.y), (int32_t)pm_max(p.z, q.z)},
      .box_leads = {(int32_t)lead.x, (int32_t)lead.y, (int32_t)lead.z, -(int32_t)lead.x, -(int32_t)lead.y, -(int32_t)lead.z},
      .roomy = (int32_t)((safe_m + roomy_gap_m) * PM_HEIGHT(PM_MM)),
      .far = (int32_t)((safe_m + PM_SPARE_REACH_M) * PM_HEIGHT(PM_MM)),
      .reach = (int32_t)((safe_m + pm_length(lead_m) + PM_SPARE_REACH_M) * PM_HEIGHT(PM_MM)),
  };
}

PM_INLINE float pm_roomy_gap(pm_vec velocity_mps, pm_vec command) {
  return pm_min(PM_ROOMY_M + PM_ROOMY_S * pm_length(pm_plus(command, -1.0f, velocity_mps)), PM_SPARE_REACH_M);
}

/* The rows of the hulls and the walls, for a drone at `p` whose look-ahead point is `q`, both in millimetres. */
PM_APART void pm_add_rows(const pm_image *image, pm_workspace *work, pm_vec p, pm_vec q, pm_vec velocity_mps, pm_vec command) {
  const pm_probe probe = pm_probe_at(p, q, pm_scaled(command, 0.5f / image->gain_per_s),
                                     image->clearance_m + pm_length(work->widening_m) + PM_SKIN_M, pm_roomy_gap(velocity_mps, command));
  work->row_count = 0;
  work->lowest = probe.far;
  pm_add_hulls(image, &probe, work);
  pm_add_walls(image, &probe, work);
}

/* The same rule for the zones, except that only a face which the drone is outside of counts. So a drone that cannot
 * brake in time is never led on through a zone, and one that is inside gets no row. */
PM_APART void pm_add_zones(const pm_image *image, pm_workspace *work, pm_vec position_m, pm_vec velocity_mps, pm_vec command) {
  const pm_vec ahead = pm_scaled(velocity_mps, image->look_ahead_s), lead = pm_scaled(command, 0.5f / image->gain_per_s);
  const float safe_m = image->clearance_m + pm_length(work->widening_m) + PM_SKIN_M;
  const float roomy_m = safe_m + pm_roomy_gap(velocity_mps, command), reach_m = safe_m + pm_length(lead) + PM_SPARE_REACH_M;
  for (const pm_zone *zone = work->zones.zones; zone < work->zones.zones + work->zones.count; zone++) {
    const pm_face *best = 0;
    float best_rank = -INFINITY, best_height_m = 0.0f;
    for (const pm_face *face = zone->faces; face < zone->faces + zone->face_count; face++) {
      const float above_m = pm_above(face, position_m);
      if (above_m <= 0.0f) continue;
      const float height_m = above_m + pm_min(pm_dot(face->normal, ahead), 0.0f), lead_m = pm_dot(face->normal, lead);
      if (height_m + lead_m >= reach_m) {
        best = 0;
        break;
      }
      const float rank = height_m >= roomy_m ? height_m + 2.0f * lead_m : height_m - PM_LAST_RESORT_M;
      if (rank > best_rank) {
        best = face;
        best_rank = rank;
        best_height_m = height_m;
      }
    }
    if (best) work->rows[work->row_count++] = pm_row_of(image, work, best->normal, best_height_m);
  }
}

/* Takes the duty to back away off the rows from `first` on. Returns whether any had it. */
static inline bool pm_relax_zones(pm_workspace *work, int first) {
  bool relaxed = false;
  for (pm_row *row = work->rows + first; row < work->rows + work->row_count; row++) {
    relaxed |= row->least > 0.0f;
    row->least = pm_min(row->least, 0.0f);
  }
  return relaxed;
}

/* Scales a command down until it lies in a ball. Scaling towards a stop keeps every barrier that a stop keeps. */
static inline pm_vec pm_shortened_into(pm_vec command, pm_vec centre, float radius) {
  if (pm_within(pm_plus(command, -1.0f, centre), radius)) return command;
  const float spare = radius * radius - pm_dot(centre, centre);
  if (spare <= 0.0f) return PM_STOP;
  const float along = pm_dot(command, centre), square = pm_dot(command, command);
  return pm_scaled(command, (along + __builtin_sqrtf(along * along + square * spare)) / square);
}

/* In a passage that is narrower than the widened clearance, the drone cannot back away from both sides. The widening
 * then only keeps it from going nearer, which lets it leave along the passage. */
static inline void pm_relax_cramped(const pm_image *image, pm_workspace *work) {
  for (pm_row *row = work->rows; row < work->rows + work->row_count; row++) {
    row->least = pm_max(row->least - image->gain_per_s * pm_widening_across(work, row->normal), pm_min(row->least, 0.0f));
  }
}

/* As far from one command towards another as a ball allows. It keeps every row that both of them keep. */
static inline pm_vec pm_towards(pm_vec from, pm_vec to, pm_vec centre, float radius) {
  return pm_plus(from, 1.0f, pm_shortened_into(pm_plus(to, -1.0f, from), pm_plus(centre, -1.0f, from), radius));
}

/* Adds the movers' rows to those of the hulls, with the duty to back away or without, and goes on solving. */
static inline bool pm_add_movers(pm_workspace *work, bool backing_away) {
  const pm_demands *const demands = &work->demands;
  for (int i = 0; i < demands->count; i++) {
    const pm_row row = demands->rows[i];
    work->rows[work->row_count + i] = (pm_row){row.normal, backing_away ? row.least : pm_min(row.least, 0.0f)};
  }
  return pm_qp_go_on(&work->qp, work->rows, work->row_count, work->row_count + demands->count);
}

/* The hulls always win, so they are met first. Then the drone goes no nearer to the movers, or if that cannot be, it does
 * only what the hulls ask. Then it backs away from the movers, as far as the ball of answers and `escape_mps` allow. */
PM_APART bool pm_solve_with_movers(pm_workspace *work, pm_vec centre, float radius, float escape_mps, pm_vec *command) {
  pm_qp_begin(&work->qp, *command);
  if (!pm_qp_go_on(&work->qp, work->rows, 0, work->row_count)) return false;
  if (!work->demands.count) {
    *command = work->qp.at;
    return true;
  }
  /* Between a hull that asks for a retreat and a mover behind, the nearest answer can shoot off to the side. */
  const float fastest_mps = pm_max(escape_mps, pm_length(*command)) + PM_UNMET_MPS;
  if (!pm_add_movers(work, false) || !pm_within(pm_plus(work->qp.at, -1.0f, centre), radius) || !pm_within(work->qp.at, fastest_mps)) {
    *command = PM_STOP;
    return pm_qp_solve(work->rows, work->row_count, command);
  }
  *command = work->qp.at;
  if (escape_mps > 0.0f && pm_add_movers(work, true)) {
    *command = pm_towards(*command, pm_towards(*command, work->qp.at, centre, radius), PM_STOP, escape_mps);
  }
  return true;
}

/* Between a hull that asks for a retreat and a zone behind, the nearest answer can lie far out along the wedge that they
 * form. Shortening it into the ball would lose most of that retreat. */
static inline bool pm_is_wedged(const pm_workspace *work, int hull_rows, pm_vec centre, float radius, pm_vec command) {
  if (pm_within(pm_plus(command, -1.0f, centre), radius)) return false;
  const pm_vec shortened = pm_shortened_into(command, centre, radius);
  for (const pm_row *row = work->rows; row < work->rows + hull_rows; row++) {
    if (row->least > 0.0f && row->least - pm_dot(row->normal, shortened) > PM_LOST_RETREAT_MPS) return true;
  }
  return false;
}

/* The zones' rows follow the `hull_rows`. If not all can be met, the drone only goes no nearer to the zones. */
PM_INLINE bool pm_solve_with_zones(pm_workspace *work, int hull_rows, pm_vec centre, float radius, float escape_mps, pm_vec *command) {
  if (work->row_count == hull_rows) return pm_solve_with_movers(work, centre, radius, escape_mps, command);
  do { /* at most twice */
    *command = pm_scaled(centre, 2.0f);
    if (pm_solve_with_movers(work, centre, radius, escape_mps, command) && !pm_is_wedged(work, hull_rows, centre, radius, *command)) return true;
  } while (pm_relax_zones(work, hull_rows));
  return false;
}

/* The velocity nearest to `wanted_mps` that the chosen faces allow. All vectors are in the world frame. Call it at 100 Hz.
 * `traffic` may be null. The drone backs away from it at up to `escape_mps`, which is 0 or at least the wanted speed. */
static inline pm_answer pm_filter_among(const pm_image *image, pm_workspace *work, const pm_traffic *traffic, float escape_mps,
                                        pm_vec position_m, pm_vec velocity_mps, pm_vec wanted_mps) {
  const pm_vec local = pm_plus(position_m, -1.0f, image->origin_m);
  const pm_vec p = pm_scaled(local, PM_MM), q = pm_plus(p, image->look_ahead_s * PM_MM, velocity_mps);
  /* These bounds also keep the probe within 16 bits, and the whole-number sums within 32. */
  if (!pm_within(local, PM_RANGE_M + 2.0f) || !pm_within(velocity_mps, PM_FASTEST_MPS) || !pm_within(wanted_mps, 1e6f) ||
      !pm_fits_a_point(pm_scaled(pm_plus(q, 1.0f, p), 0.5f))) {
    return (pm_answer){PM_STOP, 0.0f, true, false};
  }
  pm_vec command = pm_limited(wanted_mps, image->speed_mps);
  pm_demands *const demands = &work->demands;
  demands->count = 0;
  if (traffic) pm_find_demands(image, traffic, position_m, velocity_mps, command, pm_length(work->widening_m), demands);
  if (demands->count && escape_mps > 0.0f && !pm_make_way(demands, escape_mps, &command)) escape_mps = 0.0f;
  const pm_vec centre = pm_scaled(command, 0.5f);
  pm_add_rows(image, work, p, q, velocity_mps, command);

  const float radius = pm_length(centre) + image->gain_per_s * PM_SPARE_REACH_M;
  const int hull_rows = work->row_count;
  const bool complete = hull_rows <= PM_MOST_ROWS;
  if (complete && work->zones.count) pm_add_zones(image, work, position_m, velocity_mps, command);
  const bool solved = complete && pm_solve_with_zones(work, hull_rows, centre, radius, escape_mps, &command);
  const bool may_be_cramped = complete && !solved && !pm_within(work->widening_m, 0.0f);
  if (may_be_cramped) pm_relax_cramped(image, work);
  bool cramped = may_be_cramped && pm_solve_with_zones(work, hull_rows, centre, radius, 0.0f, &command);
  if (!solved && !cramped && work->row_count > hull_rows) { /* the drone does only what the hulls ask, and is in doubt */
    command = PM_STOP;
    cramped = pm_qp_solve(work->rows, hull_rows, &command);
  }
  command = pm_shortened_into(command, centre, radius);
  /* A larger change of velocity would meet the acceleration limit, and take longer than the look-ahead time. */
  command = pm_shortened_into(pm_limited(command, image->speed_mps), velocity_mps, image->change_mps);
  const bool sound = (solved || cramped) && pm_within(command, 1.01f * image->speed_mps);
  if (!sound) command = PM_STOP;
  return (pm_answer){command, (float)work->lowest / PM_HEIGHT(PM_MM), !sound || cramped, !pm_meets(demands, command)};
}

/* The same without movers. */
static inline pm_answer pm_filter(const pm_image *image, pm_workspace *work, pm_vec position_m, pm_vec velocity_mps,
                                  pm_vec wanted_mps) {
  return pm_filter_among(image, work, 0, 0.0f, position_m, velocity_mps, wanted_mps);
}
