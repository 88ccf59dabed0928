/* PolyMerge: what the pilot is asked, and what it remembers. SPDX-License-Identifier: GPL-3.0-or-later */
#pragma once

#include "pm_descent.h"
#include "pm_exits.h"
#include "pm_filter.h"
#include "pm_heading.h"
#include "pm_tracking.h"

/* What the ground station asks for. A landing ignores it until the drone is down. With PM_MODE_TAKE_OFF it vouches for
 * one way up; with PM_MODE_FLY the drone looks for itself. */
typedef enum { PM_MODE_FLY = 0, PM_MODE_TAKE_OFF = 1, PM_MODE_LAND = 2, PM_MODE_LAND_BLIND = 3 } pm_mode;

/* The values of pm_image_status follow on from these. */
typedef enum {
  PM_IDLE = 1,
  PM_FILTERING = 2,
  PM_IN_DOUBT = 3,
  PM_BYPASSED = 4,
  PM_TAKING_OFF = 5,
  PM_LANDING = 6,
  PM_LANDED = 7,
  PM_HOLDING = 8,  /* waiting for position fixes */
  PM_LOWERING = 9, /* a pilot or the high-level commander is bringing the drone down */
  PM_CHECKING_IMAGE = 10,
} pm_status;

/* Why the module began to land, or does not take off. */
typedef enum {
  PM_NO_CAUSE,
  PM_RADIO_SILENT,
  PM_FIXES_LOST,
  PM_ESTIMATE_JUMPED,
  PM_HEADING_IS_WRONG,
  PM_HEADING_IS_UNKNOWN,
  PM_BATTERY_LOW,
  PM_LASTING_DOUBT,
  PM_STRAYED,
  PM_WAY_UP_BLOCKED,
  PM_MOVER_LOST,
  PM_ZONE_IN_THE_WAY,
} pm_cause;

/* What the keep-out zones make the drone do. */
typedef enum { PM_NOT_IN_A_ZONE, PM_LEAVING_A_ZONE, PM_TRAPPED_IN_A_ZONE } pm_zone_status;

typedef struct {
  pm_vec wanted_mps;
  bool link_lost;
  bool coming_down; /* the high-level commander is in a landing */
  float low_battery_v;
} pm_orders;

/* What holds for one flight. It is all zero on the ground. */
typedef struct {
  pm_heading heading;
  bool vertical;  /* on a way up or down, where the filter is off */
  bool vouched;   /* the ground station has checked this way up */
  bool finishing; /* the landing ends a high-level one, so it is no emergency and does not keep the drone down */
  bool blind;     /* the estimate is not to be used again */
  bool sinking;   /* the landing has braked, and sets the thrust itself */
  bool knows_floor;
  float floor_m;    /* the least height at which the drone was clear of the floor that it took off from */
  float gate_m;     /* the height at which a way up hands over to the filter at the latest */
  float checked_m;  /* the height up to which the ground station has checked it */
  float vouched_s;  /* for how much longer its word holds */
  pm_vec anchor_m;  /* where the way up or down began */
  float doubt_s, push_s, landing_s;
  bool may_be_over_a_zone; /* a landing has not seen the drone beside the zones as they are now */
  float aside_s;           /* for which the landing has been on its way out from over a zone */
  pm_exit exit;
} pm_flight;

typedef struct {
  uint8_t mode;   /* pm_mode */
  uint8_t status; /* pm_status */
  uint8_t cause;  /* pm_cause */
  uint8_t in_zone; /* pm_zone_status */
  float way_up_m; /* how far up the ground station has checked, or 0 if only out of the floor's hull */
  float asked_s;  /* since it vouched for a take-off that has not begun */
  bool has_flown; /* since the drone last rested */
  bool refused;   /* a take-off, since the caller last cleared this */
  pm_vec command_mps;
  float clearance_m, widening_m, intervention_mps, heading_error_deg;
  float battery_v, resting_s, calm_s, ground_m;
  float looked_up_m, most_room_m; /* how far the search for a way up has come, and the most clearance that it has met */
  uint16_t cornered; /* the steps since the last take-off at which the drone could not give way as it should */
  pm_flight flight;
  pm_traffic traffic;
  pm_tracking tracking;
  pm_inertial inertial;
  pm_descent descent;
  pm_workspace work;
} pm_pilot;

static inline bool pm_motors_are_off(const pm_pilot *pilot) { return pilot->status == PM_IDLE || pilot->status == PM_LANDED; }
